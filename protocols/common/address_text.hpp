// Addresses and names as people write them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <tl/expected.hpp>

#include "protocols/common/address.hpp"
#include "protocols/common/ethernet.hpp"

namespace triplane {

// Where to connect or listen: numbers, or a name to look up, in which case `address` holds only the protocol.
struct Target {
  Address address;
  std::optional<Name> name;
};

// Each error is a phrase that says what is wrong and shows the right form.
[[nodiscard]] tl::expected<Target, std::string> parse_target(std::string_view text);
[[nodiscard]] tl::expected<NodeAddress, std::string> parse_node(Network network, std::string_view text);
[[nodiscard]] tl::expected<Name, std::string> parse_name(Network network, std::string_view text);

[[nodiscard]] std::string to_string(const Address& address);
[[nodiscard]] std::string to_string(Network network, NodeAddress node);
[[nodiscard]] std::string to_string(Network network, const Name& name);
[[nodiscard]] std::string to_string(Mac mac);

}  // namespace triplane
