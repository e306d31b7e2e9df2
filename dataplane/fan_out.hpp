// Steering, as a program that Linux runs to pick the packet socket for each frame.
#pragma once

#include "dataplane/port/packet_sockets.hpp"
#include "dataplane/sessions/steering.hpp"

namespace triplane {

// Gives the worker that owns the frame's connection ID or ADSP socket pair, and worker 0 for any other frame.
[[nodiscard]] BpfProgram fan_out_program(const Steering& steering);

}  // namespace triplane
