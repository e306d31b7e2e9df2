// What the commands that are ordinary apps do first: read an address, attach, and listen or find the peer.
#pragma once

#include <triplane/triplane.hpp>

#include "control/cli/command.hpp"
#include "control/cli/support/failure.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::cli {

[[nodiscard]] inline tp::Address to_api(const Address& address) {
  return {address.node, address.network, address.socket, static_cast<std::uint16_t>(address.protocol)};
}

[[nodiscard]] inline Address from_api(const tp::Address& address) {
  return {address.node, address.network, address.socket, static_cast<Protocol>(address.protocol)};
}

[[nodiscard]] inline Failure api_failure(std::string_view action, int error) {
  return failure(action, static_cast<Status>(-error));
}

// Makes a call to the library; if it fails, so does the command, saying that it could not do `action`.
template <class Call>
auto attempt(std::string_view action, const Call& call) {
  try {
    return call();
  } catch (const tp::Error& error) {
    throw api_failure(action, error.code());
  }
}

[[nodiscard]] std::string to_string(const Target& target);
// These throw a usage error for text that is not an address, or not one that can be called.
[[nodiscard]] Target read_target(const std::string& text);
[[nodiscard]] Target read_destination(const std::string& text);
// A listener's address, with the name that `name_option` or the address itself gives.
[[nodiscard]] Target read_service(const std::string& text, const std::string& name_option);
// Throws a usage error if the option was given for a protocol with ports.
void require_connections(std::string_view option, const Target& target);

[[nodiscard]] tp::App attach(const std::string& socket);
[[nodiscard]] tp::Address resolve(tp::App& app, const Target& target);
[[nodiscard]] tp_node_info node_status(tp::App& app, Protocol protocol);

struct Listening {
  tp::Listener listener;
  std::string description;  // The address that others call, and the name.
};

// Listens on the address, and advertises the name if there is one.
[[nodiscard]] Listening start_listening(tp::App& app, const Target& service, const tp_options& options);

}  // namespace triplane::cli
