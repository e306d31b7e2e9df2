// The C functions for addresses, names and echoes.
#include "control/client/api_support.hpp"
#include "protocols/common/address_text.hpp"

using namespace triplane;
using namespace triplane::client;

namespace {

Result<Name> read_name(const tp_name* name) {
  if (name == nullptr) return tl::unexpected(Status::invalid);
  return read_sized(name).map([](const tp_name& given) {
    const auto text = [](const char* part) { return std::string(part != nullptr ? part : ""); };
    return Name{text(given.object), text(given.type), text(given.zone)};
  });
}

Result<Target> read_target(const char* text, const void* out) {
  if (text == nullptr || out == nullptr) return tl::unexpected(Status::invalid);
  return parse_target(text).map_error([](const std::string& /*why*/) { return Status::bad_address; });
}

// Shows `found` each service until it returns true or the time is up. Gives how many there were, or an error.
template <class Found>
int look_up(App& app, Protocol protocol, const Name& pattern, int timeout_ms, Found&& found) {
  Request request{.call = Call::lookup, .address = {.protocol = protocol}};
  if (!request.text.pack(pattern)) return TP_E_BAD_ADDRESS;
  app.channel().send(request);
  const auto deadline = ControlChannel::deadline_in(timeout_ms);
  int count = 0;
  for (bool enough = false; !enough;) {
    const auto reply = app.channel().receive(deadline);
    if (!reply && reply.error() != Status::timed_out) return error_of(reply.error());
    if (!reply || !reply->more) break;
    ++count;
    enough = found(reply->text.name(), to_api(reply->address));
  }
  app.channel().send({.call = Call::cancel});
  return count;
}

}  // namespace

int tp_parse_address(const char* text, tp_address* address) {
  return guarded([&] {
    const auto target = read_target(text, address);
    if (target && target->name) return Status::bad_address;
    return deliver(target.map([](const Target& numbers) { return to_api(numbers.address); }), address);
  });
}

int tp_format_address(const tp_address* address, char* text, size_t capacity) {
  return guarded([&]() -> int {
    if (address == nullptr || text == nullptr) return TP_E_INVALID;
    if (!is_well_formed(from_api(*address))) return TP_E_BAD_ADDRESS;
    const std::string written = to_string(from_api(*address));
    if (written.size() >= capacity) return TP_E_TOO_BIG;
    std::memcpy(text, written.c_str(), written.size() + 1);
    return static_cast<int>(written.size());
  });
}

int tp_advertise(tp_app* app, tp_handle handle, const tp_name* name) {
  return with_record(app, handle, [&](App& self, Record& record) {
    if (!record.is_endpoint()) return Status::bad_handle;
    const auto given = read_name(name);
    if (!given) return given.error();
    Request request{.call = Call::advertise, .number = record.target};
    if (!request.text.pack(*given)) return Status::bad_address;
    const auto reply = self.channel().call(request);
    return reply ? Status::ok : reply.error();
  });
}

int tp_lookup(tp_app* app, int protocol, const tp_name* pattern, int timeout_ms, tp_found* found, void* context) {
  return with_app(app, [&](App& self) {
    const auto given = found != nullptr ? read_name(pattern) : tl::unexpected(Status::invalid);
    if (!given) return error_of(given.error());
    return look_up(self, protocol_of(protocol), *given, timeout_ms, [&](const Name& name, const tp_address& address) {
      const tp_name shown{sizeof shown, name.object.c_str(), name.type.c_str(), name.zone.c_str()};
      return found(context, &shown, &address) != 0;
    });
  });
}

int tp_resolve(tp_app* app, const char* text, int timeout_ms, tp_address* address) {
  return with_app(app, [&](App& self) -> int {
    const auto target = read_target(text, address);
    if (!target) return error_of(target.error());
    *address = to_api(target->address);
    if (!target->name) return TP_OK;
    const int count = look_up(self, target->address.protocol, *target->name, timeout_ms,
                              [&](const Name& /*name*/, const tp_address& first) {
                                *address = first;
                                return true;
                              });
    return count == 0 ? TP_E_NOT_FOUND : std::min(count, 0);
  });
}

int tp_lookup_start(tp_app* app, int protocol, const tp_name* pattern, int timeout_ms, tp_handle* lookup) {
  return with_app(app, [&](App& self) {
    if (lookup == nullptr) return Status::invalid;
    const auto start = [&](const Name& name) {
      return self.start_lookup({.address = {.protocol = protocol_of(protocol)}, .name = name}, false, timeout_ms);
    };
    return deliver(read_name(pattern).and_then(start), lookup);
  });
}

int tp_resolve_start(tp_app* app, const char* text, int timeout_ms, tp_handle* lookup) {
  return with_app(app, [&](App& self) {
    const auto start = [&](const Target& target) { return self.start_lookup(target, true, timeout_ms); };
    return deliver(read_target(text, lookup).and_then(start), lookup);
  });
}

int tp_echo(tp_app* app, const tp_address* node, size_t length, int timeout_ms) {
  return with_app(app, [&](App& self) {
    if (node == nullptr) return Status::invalid;
    const auto size = static_cast<std::uint32_t>(std::min<size_t>(length, 0xffff));
    self.channel().send({.call = Call::echo, .number = size, .address = from_api(*node)});
    const auto reply = self.channel().receive(ControlChannel::deadline_in(timeout_ms));
    if (reply) return Status::ok;
    self.channel().send({.call = Call::cancel});
    return reply.error();
  });
}
