// Asks the NIC to spread our frames over its queues. Software steering is right wherever they land.
#pragma once

#include <cstdint>

namespace triplane {

// True if the device validated and took some rule.
bool spread_over_queues(std::uint16_t port, std::uint16_t queues);
void remove_flow_rules(std::uint16_t port);

}  // namespace triplane
