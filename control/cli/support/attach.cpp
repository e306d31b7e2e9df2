#include "control/cli/support/attach.hpp"

#include <fmt/format.h>

#include "control/client/socket_path.hpp"

namespace triplane::cli {

std::string to_string(const Target& target) {
  if (!target.name) return to_string(target.address);
  const ProtocolFacts& protocol = facts(target.address.protocol);
  return fmt::format("{}:{}", protocol.name, to_string(protocol.network, *target.name));
}

Target read_target(const std::string& text) {
  const auto target = parse_target(text);
  if (!target) throw usage_error(fmt::format("bad address '{}': {}", text, target.error()));
  return *target;
}

Target read_destination(const std::string& text) {
  Target target = read_target(text);
  if (!target.name && !is_destination(target.address)) {
    throw usage_error(fmt::format("bad address '{}': it names no single socket to call", text),
                      "Neither the node nor the socket can be 0, and only datagrams can be broadcast.");
  }
  return target;
}

Target read_service(const std::string& text, const std::string& name_option) {
  Target service = read_target(text);
  if (name_option.empty()) return service;
  if (service.name) throw usage_error("the address is a name already", "Give a socket number, or leave out --name.");
  const auto name = parse_name(facts(service.address.protocol).network, name_option);
  if (!name) throw usage_error("bad --name: " + name.error());
  service.name = *name;
  return service;
}

void require_connections(std::string_view option, const Target& target) {
  if (!facts(target.address.protocol).connected)
    throw usage_error(fmt::format("{} needs a connection: spx:, adsp: or spp:", option));
}

tp::App attach(const std::string& socket) {
  const std::string path = app_socket_path(socket);
  return attempt("cannot attach to " + path, [&] { return tp::App{{.socket_path = path.c_str()}}; });
}

tp::Address resolve(tp::App& app, const Target& target) {
  if (!target.name) return to_api(target.address);
  const std::string text = to_string(target);
  return attempt("cannot find " + text, [&] { return app.resolve(text); });
}

tp_node_info node_status(tp::App& app, Protocol protocol) {
  return attempt(fmt::format("cannot use {}", facts(protocol).name),
                 [&] { return app.node_status(static_cast<int>(protocol)); });
}

Listening start_listening(tp::App& app, const Target& service, const tp_options& options) {
  const std::string action = "cannot listen on " + to_string(service.address);
  tp::Address own = node_status(app, service.address.protocol).address;
  const NodeAddress asked = service.address.node_address();
  if ((asked.node != 0 && asked.node != own.node) || (asked.network != 0 && asked.network != own.network)) {
    throw usage_error(action + ": that is not this node's address",
                      fmt::format("Write {} for this node.", to_string(Address{.socket = service.address.socket,
                                                                               .protocol = service.address.protocol})));
  }
  Listening listening{attempt(action, [&] { return app.listen(to_api(service.address), options); })};
  own.socket = attempt(action, [&] { return app.status(listening.listener.get()); }).local.socket;
  listening.description = tp::to_string(own);

  if (const auto& name = service.name) {
    attempt("cannot advertise " + to_string(service), [&] {
      app.advertise(listening.listener, {name->object, name->type, name->zone});
    });
    listening.description += " as " + to_string(service);
  }
  return listening;
}

}  // namespace triplane::cli
