// The C functions for attaching, connections and events.
#include <functional>

#include "control/client/api_support.hpp"

using namespace triplane;
using namespace triplane::client;

namespace {

static_assert(TP_E_FORKED == error_of(Status::forked) && TP_IPC_DATAGRAM == static_cast<int>(Protocol::ipc_datagram));
static_assert(TP_OPTION_MESSAGE_LENGTH == static_cast<int>(Option::message_length));
static_assert(TP_STATE_CLOSED == static_cast<int>(SessionPhase::closed) &&
              TP_GIVEN_EVERYTHING == static_cast<int>(Given::everything));
static_assert(TP_END_OF_MESSAGE == kEndOfMessage && TP_ATTENTION == kAttention && TP_BROADCAST == kBroadcast);

Choices choices_from(const tp_options& given) {
  Choices choices{.options = {.flags = given.flags,
                              .local_socket = given.local_socket,
                              .backlog = given.backlog,
                              .receive_window = given.receive_window,
                              .send_window = given.send_window,
                              .packet_size = given.packet_size,
                              .retries = given.retries,
                              .retry_interval = Millis(given.retry_interval_ms),
                              .retry_delta = Millis(given.retry_delta_ms),
                              .verify_timeout = Millis(given.verify_timeout_ms),
                              .listen_timeout = Millis(given.listen_timeout_ms),
                              .abort_timeout = Millis(given.abort_timeout_ms),
                              .filter = from_api(given.filter),
                              .given = {Given{given.given}, given.local_id, given.remote_id, given.given_send_sequence,
                                        given.given_send_window, given.given_receive_sequence,
                                        given.given_attention_send_sequence, given.given_attention_receive_sequence}},
                  .initial_grant = static_cast<std::uint16_t>(std::min(given.initial_grant, 0xffffU))};
  if (given.send_buffer != 0) choices.send_buffer = std::min(given.send_buffer, 1U << 30);
  return choices;
}

Result<Choices> read_choices(const tp_options* options) { return read_sized(options).map(choices_from); }

template <class Unit>
std::uint32_t whole(Duration time) {
  return static_cast<std::uint32_t>(std::chrono::duration_cast<Unit>(time).count());
}

tp_info info_from(const SessionRecord& record) {
  const SessionInfo& info = record.info;
  return {.local = to_api(record.local),
          .remote = to_api(info.remote),
          .next_hop = info.next_hop.value,
          .bytes_received = record.bytes_received,
          .bytes_acknowledged = record.bytes_acknowledged,
          .state = static_cast<std::uint32_t>(info.phase),
          .worker = record.worker,
          .local_id = info.local_id,
          .remote_id = info.remote_id,
          .max_payload = info.max_payload,
          .send_sequence = info.send_sequence,
          .first_unacknowledged = info.first_unacknowledged,
          .send_window = info.send_window,
          .receive_sequence = info.receive_sequence,
          .receive_window = info.receive_window,
          .attention_send_sequence = info.attention_send_sequence,
          .attention_receive_sequence = info.attention_receive_sequence,
          .retries = info.retries,
          .retry_limit = info.retry_limit,
          .retransmissions = info.retransmissions,
          .duplicates = info.duplicates,
          .round_trip_us = whole<Duration>(info.round_trip),
          .retry_timeout_us = whole<Duration>(info.retry_timeout),
          .since_heard_ms = whole<Millis>(record.since_heard),
          .since_sent_ms = whole<Millis>(record.since_sent)};
}

using Open = Result<tp_handle> (App::*)(const Address&, const Choices&);

int open_with(Open open, tp_app* app, const tp_address* address, const tp_options* options, tp_handle* handle) {
  return with_app(app, [&](App& self) {
    if (address == nullptr || handle == nullptr) return Status::invalid;
    const auto call = [&](const Choices& choices) { return (self.*open)(from_api(*address), choices); };
    return deliver(read_choices(options).and_then(call), handle);
  });
}

}  // namespace

const char* tp_strerror(int error) {
  return error > 0 || error < -255 ? "unknown error" : describe(static_cast<Status>(-error));
}

const char* tp_version() { return TRIPLANE_VERSION; }

int tp_attach(const tp_attach_options* options, tp_app** app) {
  return guarded([&] {
    if (app == nullptr) return Status::invalid;
    auto attached = read_sized(options).and_then(App::attach);
    *app = attached ? reinterpret_cast<tp_app*>(attached->release()) : nullptr;
    return attached ? Status::ok : attached.error();
  });
}

void tp_detach(tp_app* app) {
  if (app == nullptr) return;
  static_cast<void>(guarded([&] {
    app_of(app).detach();
    return Status::ok;
  }));
  delete &app_of(app);
}

int tp_node_status(tp_app* app, int protocol, tp_node_info* info) {
  return with_app(app, [&](App& self) {
    const auto reply = self.channel().call({.call = Call::node_status, .address = {.protocol = protocol_of(protocol)}});
    if (!reply) return reply.error();
    return write_sized(info, {.address = to_api(reply->address),
                              .workers = self.workers(),
                              .sessions = reply->sessions,
                              .max_sessions = reply->max_sessions,
                              .max_message = reply->max_message});
  });
}

int tp_listen(tp_app* app, const tp_address* address, const tp_options* options, tp_handle* handle) {
  return open_with(&App::listen, app, address, options, handle);
}

int tp_connect(tp_app* app, const tp_address* address, const tp_options* options, tp_handle* connection) {
  return open_with(&App::connect, app, address, options, connection);
}

int tp_accept(tp_app* app, tp_handle connection, const tp_options* options) {
  return with_record(app, connection, [&](App& self, Record& record) {
    if (options == nullptr) return self.accept(record, std::nullopt);
    const auto choices = read_choices(options);
    return choices ? self.accept(record, *choices) : choices.error();
  });
}

int tp_refuse(tp_app* app, tp_handle connection) {
  return with_record(app, connection, [](App& self, Record& record) { return self.decline(record, Op::refuse); });
}

int tp_hand_over(tp_app* app, tp_handle connection) {
  return with_record(app, connection, [](App& self, Record& record) { return self.decline(record, Op::hand_over); });
}

int tp_close(tp_app* app, tp_handle handle) {
  // A process that only tidies up after a fork must not take the attachment from the one that carries on.
  if (app != nullptr && app_of(app).forked()) {
    if (const Record* record = app_of(app).find(handle); record != nullptr && record->is_endpoint())
      return guarded([&] { return app_of(app).close_once_owned(*record); });
  }
  return with_record(app, handle, std::mem_fn(&App::close));
}

int tp_abort(tp_app* app, tp_handle connection) {
  return with_record(app, connection, [](App& self, Record& record) { return self.abort(record, Op::abort); });
}

int tp_abandon(tp_app* app, tp_handle connection) {
  return with_record(app, connection, [](App& self, Record& record) { return self.abort(record, Op::abandon); });
}

int tp_forward_reset(tp_app* app, tp_handle connection) {
  return with_record(app, connection, std::mem_fn(&App::forward_reset));
}

int tp_set_options(tp_app* app, tp_handle connection, const tp_options* options) {
  return with_record(app, connection, [&](App& self, Record& record) {
    const auto choices = read_choices(options);
    return choices ? self.configure(record, *choices) : choices.error();
  });
}

int tp_set_context(tp_app* app, tp_handle handle, void* context) {
  return with_record(app, handle, [&](App& /*self*/, Record& record) {
    record.context = context;
    return Status::ok;
  });
}

int tp_grant(tp_app* app, tp_handle connection, uint32_t packets) {
  return with_record(app, connection, [&](App& self, Record& record) { return self.grant(record, packets); });
}

int tp_status(tp_app* app, tp_handle handle, tp_info* info) {
  return with_record(app, handle, [&](App& self, Record& record) {
    const auto status = self.status(record);
    return status ? write_sized(info, info_from(*status)) : status.error();
  });
}

void tp_batch(tp_app* app) {
  if (app != nullptr && app_of(app).owned()) app_of(app).batch();
}

void tp_flush(tp_app* app) {
  if (app != nullptr && app_of(app).owned()) app_of(app).flush();
}

int tp_poll(tp_app* app, tp_event* events, size_t event_size, size_t capacity, int timeout_ms) {
  if (app == nullptr || events == nullptr || event_size == 0 || capacity == 0) return TP_E_INVALID;
  return guarded([&] {
    App& self = app_of(app);
    auto* room = reinterpret_cast<std::byte*>(events);
    capacity = std::min<size_t>(capacity, 1 << 30);
    const auto count = self.on_fast_path() ? self.poll(room, event_size, capacity, timeout_ms)
                                           : self.poll_slowly(room, event_size, capacity, timeout_ms);
    return count ? static_cast<int>(*count) : error_of(count.error());
  });
}

int tp_release(tp_app* app, const tp_buffer* buffers, size_t count) {
  return with_app(app, [&](App& self) {
    return buffers == nullptr && count != 0 ? Status::invalid : self.release({buffers, count});
  });
}

int tp_descriptor(tp_app* app) { return with_app(app, std::mem_fn(&App::descriptor)); }
