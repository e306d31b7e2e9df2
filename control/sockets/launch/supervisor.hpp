// The relay's process: it starts the program, and stays until the last of its descendants and sockets has gone.
#pragma once

#include <csignal>
#include <initializer_list>

#include "control/sockets/launch/launch.hpp"

namespace triplane::sockets {

// What the stand-in sends. It gets the program's wait status back.
struct PassedSignal {
  int number;
  int program_has_it;
};

[[nodiscard]] sigset_t signal_set(std::initializer_list<int> numbers);

// All but standard error, so that a pipe ends when the program closes it.
void close_inherited_descriptors();

[[noreturn]] void supervise(const Launch& what, const sigset_t& program_mask, Descriptor stand_in, tp::App app,
                            Settings settings);

}  // namespace triplane::sockets
