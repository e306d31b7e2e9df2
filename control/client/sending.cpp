// Sending: a slot in the region for each message, and a command that names it.
#include "control/client/app.hpp"

namespace triplane::client {

// Checks the message, and picks the queue pair that it must take.
Result<std::uint32_t> App::queue_pair_for(const Record& record, const tp_message& message) const {
  const bool attention = (message.flags & TP_ATTENTION) != 0;
  if (record.standing != Standing::open && record.standing != Standing::port) return tl::unexpected(Status::bad_handle);
  if ((message.flags & ~(TP_END_OF_MESSAGE | TP_ATTENTION | TP_BROADCAST)) != 0) return tl::unexpected(Status::invalid);
  const Status status = check_message(record.protocol, message.length, message.type, attention, message.code);
  if (status != Status::ok) return tl::unexpected(status);
  // An attention must pass data that waits on a closed window, so it has some room of its own.
  const std::uint64_t limit = record.send_buffer + std::uint64_t{attention ? 16U * kMaxAttention : 0U};
  if (record.sends != 0 && std::uint64_t{record.queued} + charge_for(message.length) > limit)
    return tl::unexpected(Status::again);
  if (record.standing == Standing::open) return record.queue_pair;

  const Address to = from_api(message.to);
  if (to.protocol != record.protocol || !is_destination(to)) return tl::unexpected(Status::bad_address);
  const QueuePairHeader& header = queue_pairs_.front().header();
  const auto network = static_cast<std::size_t>(facts(to.protocol).network);
  const Station us{.address = {header.local_networks[network].load(std::memory_order_relaxed),
                               header.local_nodes[network].load(std::memory_order_relaxed)}};
  const NodeAddress node = us.absolute(to.node_address());
  return steering_.worker_for_node(us.key_network(node.network), node.node);
}

Result<App::Reservation> App::take_room(std::uint32_t queue_pair, std::size_t length) {
  const auto slot = queue_pairs_[queue_pair].free_sends.take(length);
  if (!slot) return tl::unexpected(Status::again);
  return Reservation{queue_pairs_[queue_pair].memory + layout_.send.offset(*slot), queue_pair, *slot};
}

void App::drop_reservation() {
  if (reservation_.room != nullptr) queue_pairs_[reservation_.queue_pair].free_sends.give_back(reservation_.slot);
  reservation_ = {};
}

Result<void*> App::reserve(Record& record, const tp_message& message) {
  drop_reservation();
  const auto room = queue_pair_for(record, message).and_then([&](std::uint32_t queue_pair) {
    return take_room(queue_pair, message.length);
  });
  if (!room) return tl::unexpected(room.error());
  reservation_ = *room;
  return room->room;
}

Status App::send(Record& record, const tp_message& message) {
  if (message.data == nullptr && message.length != 0) return Status::invalid;
  const auto queue_pair_index = queue_pair_for(record, message);
  if (!queue_pair_index) return queue_pair_index.error();

  const bool in_place =
      message.data != nullptr && message.data == reservation_.room && reservation_.queue_pair == *queue_pair_index;
  if (in_place && !layout_.send.holds(reservation_.slot, message.length)) return Status::too_big;
  const auto room =
      in_place ? Result<Reservation>(std::exchange(reservation_, {})) : take_room(*queue_pair_index, message.length);
  if (!room) return room.error();
  if (!in_place) store_bytes(room->room, {static_cast<const std::uint8_t*>(message.data), message.length});
  if (reservation_.room != nullptr) [[unlikely]]
    drop_reservation();

  const auto length = static_cast<std::uint32_t>(message.length);
  queue_pairs_[room->queue_pair].sends[layout_.send.number(room->slot)] = {&record, message.tag, length};
  ++record.sends;
  record.queued += charge_for(length);
  return post(room->queue_pair, {.op = record.standing == Standing::open ? Op::send : Op::send_to,
                                 .flags = static_cast<std::uint8_t>(message.flags),
                                 .type = message.type,
                                 .protocol = record.protocol,
                                 .target = record.target,
                                 .value = static_cast<std::uint32_t>(room->slot),
                                 .generation = record.session_generation,
                                 .size = static_cast<std::uint16_t>(length),
                                 .node = message.to.node,
                                 .network = message.to.network,
                                 .socket = message.to.socket,
                                 .code = message.code});
}

}  // namespace triplane::client
