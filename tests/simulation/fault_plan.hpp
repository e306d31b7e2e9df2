// What goes wrong in one run: the faults of the link, and the outages of the nodes.
#pragma once

#include <string_view>
#include <vector>

#include "protocols/common/protocol.hpp"
#include "tests/simulation/random.hpp"
#include "tests/support/hex.hpp"

namespace triplane::simulation {

struct Outage {
  // A gentle plan has only those before `deaf`.
  enum class Kind : std::uint8_t {
    few_frames,
    few_held,
    slow_routes,
    no_resets,
    deaf,
    mute,
    cut_off,
    no_routes,
    reboot
  };

  Kind kind;
  std::size_t node;
  Duration start;  // From the start of the faults.
  Duration length;
};

[[nodiscard]] std::string_view name_of(Outage::Kind kind);

struct FaultPlan {
  bool gentle = true;  // So mild that nothing may fail.
  bool checksums = false;
  unsigned loss = 0;  // This and the next three are percentages of frames.
  unsigned duplication = 0;
  unsigned reordering = 0;
  unsigned corruption = 0;
  Duration delay = 100us;
  Duration lateness{};  // The most by which a reordered or repeated frame lags.
  Duration length{};
  std::vector<Outage> outages;
};

[[nodiscard]] FaultPlan draw_faults(Random& random, std::size_t nodes);

// Cuts a frame short or flips one of its bits, in a way that the network's checks are sure to catch or that is
// harmless.
void corrupt(test::Buffer& frame, Random& random);

}  // namespace triplane::simulation
