// Sending: a slot in the region for each message, and a command that names it.
#include "control/client/api_support.hpp"

namespace triplane::client {
namespace {

constexpr std::uint32_t kAttentionsAhead = 16;
// What fits one message of every protocol.
constexpr std::size_t kAlwaysSendable = std::ranges::min(kProtocols, {}, &ProtocolFacts::max_message).max_message;

[[gnu::noinline]] Status check_unusual(const Record& record, const tp_message& message) {
  const bool attention = (message.flags & TP_ATTENTION) != 0;
  if ((message.flags & ~(TP_END_OF_MESSAGE | TP_ATTENTION | TP_BROADCAST)) != 0) return Status::invalid;
  return check_message(record.protocol, message.length, message.type, attention, message.code);
}

// Whether the handle may send this message now.
[[gnu::always_inline]] inline Status check_send(const Record& record, const tp_message& message) {
  if (record.state != HandleState::open && record.state != HandleState::port) [[unlikely]]
    return Status::bad_handle;
  std::uint32_t limit = record.send_buffer;
  if (message.flags > TP_END_OF_MESSAGE || message.type != 0 || message.length > kAlwaysSendable) [[unlikely]] {
    if (const Status status = check_unusual(record, message); status != Status::ok) return status;
    // An attention must pass data that waits on a closed window, so it has some room of its own.
    if ((message.flags & TP_ATTENTION) != 0) limit += kAttentionsAhead * kMaxAttention;
  }
  if (record.queued + charge_for(message.length) > limit && record.sends != 0) [[unlikely]]
    return Status::again;
  return Status::ok;
}

// Null if the handle has had its share. An attention does not wait behind data here either.
[[gnu::always_inline]] inline SlotBuffer take_buffer(QueuePair& queue_pair, const Record& record,
                                                     const tp_message& message) {
  const SlotBuffer buffer = queue_pair.sends.take(message.length, record.sends);
  if (buffer.data != nullptr || (message.flags & TP_ATTENTION) == 0) [[likely]]
    return buffer;
  return queue_pair.sends.take(message.length, 0);
}

}  // namespace

// The queue pair of the worker that owns the message's peer, or null if a port cannot send to that address.
[[gnu::always_inline]] inline QueuePair* App::queue_pair_for(const Record& record, const tp_message& message) {
  if (record.state != HandleState::port) return &queue_pairs_[record.queue_pair];
  if (message.to.protocol != static_cast<std::uint16_t>(record.protocol)) return nullptr;
  const Address to{message.to.node, message.to.network, message.to.socket, record.protocol};
  // With the protocol as a constant, so are its limits.
  const bool valid = to.protocol == Protocol::ipc ? is_destination({to.node, to.network, to.socket, Protocol::ipc})
                                                  : is_destination(to);
  if (!valid) return nullptr;
  if (workers() == 1) return queue_pairs_.data();
  const NodeAddress key = key_of(to);
  return &queue_pairs_[affinity_of(key).value_or(steering_.worker_for_node(key.network, key.node))];
}

[[gnu::always_inline]] inline void App::drop_reservation() {
  if (reservation_.queue_pair != nullptr) [[unlikely]]
    std::exchange(reservation_.queue_pair, nullptr)->sends.give_back(reservation_.buffer.slot);
}

[[gnu::always_inline]] inline Status App::reserve(Record& record, const tp_message& message, void*& room) {
  drop_reservation();
  if (const Status status = check_send(record, message); status != Status::ok)
    return record.state == HandleState::opening ? reserve_early(record, message, room) : status;
  QueuePair* queue_pair = queue_pair_for(record, message);
  if (queue_pair == nullptr) return Status::bad_address;
  const SlotBuffer buffer = take_buffer(*queue_pair, record, message);
  if (buffer.data == nullptr) return Status::again;
  reservation_ = {queue_pair, buffer, message.length};
  room = buffer.data;
  return Status::ok;
}

[[gnu::always_inline]] inline Status App::send(Record& record, const tp_message& message) {
  const Bytes bytes(static_cast<const std::uint8_t*>(message.data), message.length);
  if (bytes.data() == nullptr && !bytes.empty()) return Status::invalid;
  if (const Status status = check_send(record, message); status != Status::ok)
    return record.state == HandleState::opening ? send_early(record, message) : status;
  QueuePair* queue_pair = queue_pair_for(record, message);
  if (queue_pair == nullptr) return Status::bad_address;
  if (daemon_gone_ || !wait_for_room(*queue_pair, queue_pair->commands, 2)) return Status::daemon_gone;

  Slot slot = reservation_.buffer.slot;
  if (reservation_.queue_pair == queue_pair && bytes.data() == reservation_.buffer.data) {
    if (bytes.size() > reservation_.length && !layout_.send.holds(slot, bytes.size())) return Status::too_big;
    reservation_.queue_pair = nullptr;
  } else {
    const SlotBuffer buffer = take_buffer(*queue_pair, record, message);
    if (buffer.data == nullptr) return Status::again;
    store_bytes(buffer.data, bytes);
    slot = buffer.slot;
    drop_reservation();
  }

  const auto length = static_cast<std::uint32_t>(bytes.size());
  queue_pair->sends.pending(slot) = {&record, message.tag, length};
  ++record.sends;
  record.queued += charge_for(length);
  const auto write = [&](Op op) __attribute__((always_inline)) {
    queue_pair->write({op, static_cast<std::uint8_t>(message.flags), message.type, record.protocol, record.target,
                       number_of(slot), record.session_generation, static_cast<std::uint16_t>(length)},
                      {message.to.node, message.to.network, message.to.socket, message.code});
  };
  if (record.state == HandleState::port) {
    write(Op::send_to);
  } else if ((message.flags & TP_ATTENTION) != 0) [[unlikely]] {
    write(Op::attention);
  } else {
    write(Op::send);
  }
  if (!batching_) queue_pair->publish();
  return Status::ok;
}

Status App::send_out_of_line(Record& record, const tp_message& message) { return send(record, message); }

namespace {

// Calls `call` again with a message from another release in this one's form.
template <class Call>
[[gnu::cold, gnu::noinline]] int with_resized(const tp_message* message, Call call) {
  auto known = read_sized(message);
  if (!known) return error_of(known.error());
  known->size = sizeof *known;
  return call(&*known);
}

}  // namespace
}  // namespace triplane::client

using namespace triplane;
using namespace triplane::client;

int tp_send(tp_app* app, tp_handle handle, const tp_message* message) {
  return with_record(
      app, handle, [=](App & self, Record & record) __attribute__((always_inline))->int {
        if (message == nullptr) return TP_E_INVALID;
        if (message->size != sizeof *message)
          return with_resized(message, [app, handle](const tp_message* known) { return tp_send(app, handle, known); });
        return error_of(self.send(record, *message));
      });
}

int tp_reserve(tp_app* app, tp_handle handle, const tp_message* message, void** room) {
  return with_record(
      app, handle, [=](App & self, Record & record) __attribute__((always_inline))->int {
        if (message == nullptr || room == nullptr) return TP_E_INVALID;
        if (message->size != sizeof *message) {
          return with_resized(
              message, [app, handle, room](const tp_message* known) { return tp_reserve(app, handle, known, room); });
        }
        return error_of(self.reserve(record, *message, *room));
      });
}
