// Sending: a slot in the region for each message, and a command that names it.
#include "control/client/api_support.hpp"

namespace triplane::client {
namespace {

constexpr std::uint32_t kAttentionsAhead = 16;
// What fits one message of every protocol.
constexpr std::size_t kAlwaysSendable = std::ranges::min(kProtocols, {}, &ProtocolFacts::max_message).max_message;

Status check_unusual(const Record& record, const tp_message& message) {
  const bool attention = (message.flags & TP_ATTENTION) != 0;
  if ((message.flags & ~(TP_END_OF_MESSAGE | TP_ATTENTION | TP_BROADCAST)) != 0) return Status::invalid;
  return check_message(record.protocol, message.length, message.type, attention, message.code);
}

// Whether the handle may send this message now.
Status check_send(const Record& record, const tp_message& message) {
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
SlotBuffer take_buffer(QueuePair& queue_pair, const Record& record, const tp_message& message) {
  const SlotBuffer buffer = queue_pair.sends.take(message.length, record.sends);
  if (buffer.data != nullptr || (message.flags & TP_ATTENTION) == 0) [[likely]]
    return buffer;
  return queue_pair.sends.take(message.length, 0);
}

// Books the send, and returns its command.
[[gnu::always_inline]] inline Command note_send(QueuePair& queue_pair, Record& record, const tp_message& message, Op op,
                                                Slot slot) {
  const auto length = static_cast<std::uint16_t>(message.length);
  queue_pair.sends.pending(slot) = {&record, message.tag, length};
  ++record.sends;
  record.queued += charge_for(length);
  return {op,
          static_cast<std::uint8_t>(message.flags),
          message.type,
          record.protocol,
          record.target,
          number_of(slot),
          record.session_generation,
          length};
}

CommandTail tail_of(const tp_message& message) {
  return {message.to.node, message.to.network, message.to.socket, message.code};
}

// A send ends with a jump to one of these two, so that it has no registers to save.
[[gnu::noinline]] int publish(QueuePair& queue_pair) {
  queue_pair.publish();
  return TP_OK;
}

[[gnu::noinline]] int fill(std::uint8_t* buffer, const tp_message& message, QueuePair* to_publish) {
  store_bytes(buffer, {static_cast<const std::uint8_t*>(message.data), message.length});
  return to_publish == nullptr ? TP_OK : publish(*to_publish);
}

}  // namespace

[[gnu::always_inline]] inline std::uint32_t App::worker_for(const Address& peer) const {
  if (workers() == 1) return 0;
  const NodeAddress key = key_of({peer.node, peer.network, peer.socket, peer.protocol});
  return affinity_of(key).value_or(steering_.worker_for_node(key.network, key.node));
}

// The queue pair of the worker that owns the message's peer, or null if a port cannot send to that address.
QueuePair* App::queue_pair_for(const Record& record, const tp_message& message) {
  if (record.state != HandleState::port) return &queue_pairs_[record.queue_pair];
  if (message.to.protocol != static_cast<std::uint16_t>(record.protocol)) return nullptr;
  const Address to{message.to.node, message.to.network, message.to.socket, record.protocol};
  return is_destination(to) ? &queue_pairs_[worker_for(to)] : nullptr;
}

void App::drop_reservation() {
  if (reservation_.queue_pair != nullptr) [[unlikely]]
    std::exchange(reservation_.queue_pair, nullptr)->sends.give_back(reservation_.buffer.slot);
}

Status App::reserve(Record& record, const tp_message& message, void*& room) {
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

Status App::send(Record& record, const tp_message& message) {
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

  const bool attention = (message.flags & TP_ATTENTION) != 0;
  const Op op = record.state == HandleState::port ? Op::send_to : attention ? Op::attention : Op::send;
  queue_pair->write(note_send(*queue_pair, record, message, op, slot), tail_of(message));
  if (!batching_) queue_pair->publish();
  return Status::ok;
}

// Null unless the message is plain data for one packet, within the handle's send buffer. A port's must be IPC's.
template <HandleState State>
[[gnu::always_inline]] inline QueuePair* App::usual_queue_pair(const Record& record, const tp_message& message) {
  if (message.flags > TP_END_OF_MESSAGE || message.type != 0 || message.length > kSlotSizes[1] ||
      record.queued + charge_for(message.length) > record.send_buffer) [[unlikely]]
    return nullptr;
  if constexpr (State == HandleState::open) return &queue_pairs_[record.queue_pair];
  const Address to{message.to.node, message.to.network, message.to.socket, Protocol::ipc};
  if (record.protocol != Protocol::ipc || message.to.protocol != TP_IPC || !is_destination(to)) [[unlikely]]
    return nullptr;
  return &queue_pairs_[worker_for(to)];
}

template <HandleState State>
[[gnu::always_inline]] inline bool App::reserve_at_once(Record& record, const tp_message& message, void*& room) {
  QueuePair* queue_pair = usual_queue_pair<State>(record, message);
  if (queue_pair == nullptr || reservation_.queue_pair != nullptr) [[unlikely]]
    return false;
  const std::size_t length = message.length;
  const SlotBuffer buffer = queue_pair->sends.take_at_once(length, record.sends);
  if (buffer.data == nullptr) [[unlikely]]
    return false;
  reservation_ = {queue_pair, buffer, length};
  room = buffer.data;
  return true;
}

template <HandleState State>
[[gnu::always_inline]] inline bool App::send_at_once(Record& record, const tp_message& message, int& result) {
  constexpr Op kOp = State == HandleState::open ? Op::send : Op::send_to;
  QueuePair* queue_pair = usual_queue_pair<State>(record, message);
  if (queue_pair == nullptr || daemon_gone_ || !queue_pair->commands.has_known_room(Command{kOp}.cells())) [[unlikely]]
    return false;

  SlotBuffer buffer;
  if (reservation_.queue_pair != nullptr) {
    buffer = reservation_.buffer;
    if (reservation_.queue_pair != queue_pair || message.data != buffer.data || message.length > reservation_.length)
        [[unlikely]]
      return false;
    reservation_.queue_pair = nullptr;
    queue_pair->write_at_once(note_send(*queue_pair, record, message, kOp, buffer.slot), tail_of(message));
    result = batching_ ? TP_OK : publish(*queue_pair);
    return true;
  }
  if (message.data == nullptr) [[unlikely]]
    return false;
  buffer = queue_pair->sends.take_at_once(message.length, record.sends);
  if (buffer.data == nullptr) [[unlikely]]
    return false;
  queue_pair->write_at_once(note_send(*queue_pair, record, message, kOp, buffer.slot), tail_of(message));
  result = fill(buffer.data, message, batching_ ? nullptr : queue_pair);
  return true;
}

namespace {

[[gnu::noinline]] int send_in_general(tp_app* app, tp_handle handle, const tp_message* message) {
  return with_record(app, handle, [=](App& self, Record& record) {
    if (message == nullptr) return Status::invalid;
    const auto known = read_sized(message);
    return known ? self.send(record, *known) : known.error();
  });
}

[[gnu::noinline]] int reserve_in_general(tp_app* app, tp_handle handle, const tp_message* message, void** room) {
  return with_record(app, handle, [=](App& self, Record& record) {
    if (message == nullptr || room == nullptr) return Status::invalid;
    const auto known = read_sized(message);
    return known ? self.reserve(record, *known, *room) : known.error();
  });
}

// The handle's record, which may be free; or null if the call is not of the usual form.
[[gnu::always_inline]] inline Record* usual_record(tp_app* app, tp_handle handle, const tp_message* message) {
  if (app == nullptr || message == nullptr || message->size != sizeof *message || app_of(app).forked()) [[unlikely]]
    return nullptr;
  Record& record = app_of(app).place_of(handle);
  return record.handle() == handle ? &record : nullptr;
}

template <HandleState State>
[[gnu::noinline]] int send_from(tp_app* app, Record& record, const tp_message* message) {
  int result = TP_OK;
  if (app_of(app).send_at_once<State>(record, *message, result)) [[likely]]
    return result;
  return send_in_general(app, record.handle(), message);
}

template <HandleState State>
[[gnu::noinline]] int reserve_for(tp_app* app, Record& record, const tp_message* message, void** room) {
  if (app_of(app).reserve_at_once<State>(record, *message, *room)) [[likely]]
    return TP_OK;
  return reserve_in_general(app, record.handle(), message, room);
}

}  // namespace
}  // namespace triplane::client

using namespace triplane;
using namespace triplane::client;

int tp_send(tp_app* app, tp_handle handle, const tp_message* message) {
  if (Record* record = usual_record(app, handle, message)) [[likely]] {
    if (record->state == HandleState::open) return send_from<HandleState::open>(app, *record, message);
    if (record->state == HandleState::port) return send_from<HandleState::port>(app, *record, message);
  }
  return send_in_general(app, handle, message);
}

int tp_reserve(tp_app* app, tp_handle handle, const tp_message* message, void** room) {
  if (Record* record = usual_record(app, handle, message); record != nullptr && room != nullptr) [[likely]] {
    if (record->state == HandleState::open) return reserve_for<HandleState::open>(app, *record, message, room);
    if (record->state == HandleState::port) return reserve_for<HandleState::port>(app, *record, message, room);
  }
  return reserve_in_general(app, handle, message, room);
}
