// Asks the NIC for our frames, spread over its queues. Software steering is right wherever they land.
#pragma once

#include <cstdint>

#include "dataplane/port/drivers.hpp"

namespace triplane {

// What picks a frame's receive queue, as far as we have had a say.
enum class SpreadBy : std::uint8_t { nothing, ether_type, source_mac, both_macs, connection };

// Leaves Linux every frame that no rule of ours matches. It must come before the port is configured.
[[nodiscard]] bool isolate_port(std::uint16_t port);

// Gives a started port the best rules that it takes. Throws std::runtime_error if it is isolated and takes none.
[[nodiscard]] SpreadBy add_flow_rules(std::uint16_t port, const Habits& habits, std::uint16_t queues,
                                      std::uint16_t vlan);
void remove_flow_rules(std::uint16_t port);

}  // namespace triplane
