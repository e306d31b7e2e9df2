// The layout of an app's region: one queue pair for each worker, with its rings and its buffers.
#pragma once

#include <algorithm>

#include "mempool/ring.hpp"
#include "mempool/slots.hpp"
#include "protocols/common/bytes.hpp"
#include "protocols/common/options.hpp"

namespace triplane {

// Covers everything in this file, and the control messages. The library and the daemon must agree on it.
inline constexpr std::uint32_t kLayoutVersion = 2;

inline constexpr std::uint32_t kMaxWorkers = 64;
inline constexpr std::uint32_t kMaxEndpoints = 1024;  // An app's listeners and ports.
inline constexpr std::uint32_t kLeastBuffers = 64;
inline constexpr std::uint32_t kDefaultBuffers = 1U << 19;
inline constexpr std::uint32_t kMostBuffers = 1U << 22;

// The library's name for a connection or an endpoint, which events carry. Its low bits are an index.
enum class Tag : std::uint32_t {};
inline constexpr std::uint32_t kTagIndexBits = 22;
inline constexpr std::uint32_t kMaxHandles = 1U << kTagIndexBits;

[[nodiscard]] constexpr std::uint32_t index_of(Tag tag) { return static_cast<std::uint32_t>(tag) & (kMaxHandles - 1); }

// The numbers are the API's.
inline constexpr std::uint8_t kEndOfMessage = 1 << 0;
inline constexpr std::uint8_t kAttention = 1 << 1;
inline constexpr std::uint8_t kBroadcast = 1 << 2;

// The rings hold cells of 16 bytes. A message on a connection takes one each way, and what is rarer may take more.
enum class Op : std::uint8_t {
  send = 1,  // `value` is a slot of `size` bytes.
  refuse,
  hand_over,
  close,
  abort,
  grant,  // `value` more packets.
  forward_reset,
  abandon,  // An abort that an SPX peer is told of too.
  // A CommandTail follows these.
  send_to,    // A send from the endpoint `target`, to the address.
  attention,  // A send with its `code`.
  // Options follow the tail of these.
  connect,  // To the address. `value` is the tag and `code` the first grant.
  accept,   // `value` and `code` likewise.
  configure,
};

inline constexpr std::uint32_t kOptionCells = 6;

// From the app. `protocol`, `target` and `generation` name a session, as the daemon's events gave them.
struct Command {
  Op op{};
  std::uint8_t flags = 0;
  std::uint8_t type = 0;
  Protocol protocol = Protocol::none;
  std::uint32_t target = 0;
  std::uint32_t value = 0;
  std::uint16_t generation = 0;
  std::uint16_t size = 0;

  // As four words, like an Event.
  void store_at(Command& cell) const {
    store_raw(reinterpret_cast<std::uint8_t*>(&cell), static_cast<std::uint32_t>(op) | std::uint32_t{flags} << 8 |
                                                          std::uint32_t{type} << 16 |
                                                          static_cast<std::uint32_t>(protocol) << 24);
    cell.target = target;
    cell.value = value;
    cell.generation = generation;
    cell.size = size;
  }

  [[nodiscard]] constexpr bool has_tail() const { return op >= Op::send_to; }
  [[nodiscard]] constexpr bool has_options() const { return op >= Op::connect; }
  // All of them are published together.
  [[nodiscard]] constexpr std::uint32_t cells() const { return has_options() ? 2 + kOptionCells : has_tail() ? 2 : 1; }
};

struct CommandTail {
  std::uint64_t node = 0;
  std::uint32_t network = 0;
  std::uint16_t socket = 0;
  std::uint16_t code = 0;

  [[nodiscard]] constexpr Address address(Protocol protocol) const { return {node, network, socket, protocol}; }
};

using OptionCells = std::array<Command, kOptionCells>;
static_assert(sizeof(Command) == 16 && sizeof(CommandTail) == 16 && sizeof(Options) == sizeof(OptionCells));

enum class EventKind : std::uint8_t {
  data = 1,   // `value` is a slot of `size` bytes. `code` is the connection's reset count when it was delivered.
  attention,  // The same with its `code`.
  sent,       // The slot `value` is done: `status`, and the `size` that was acknowledged.
  placed,     // The connection is the session `value` of generation `code`, on this queue pair, after `size` moves.
  elsewhere,  // This worker cannot hold the connection: ask the next. With Status::ok, choose afresh.
  reset,
  closed,
  // The peer's Address follows these.
  datagram,   // Data for a port.
  request,    // The peer calls the listener `tag`, as the session `value` of generation `code`.
  withdrawn,  // That request ended, with `status`, before the app's answer came.
  connected,  // `size` is the payload of a full packet.
};

// From the daemon.
struct Event {
  EventKind kind{};
  std::uint8_t flags = 0;
  std::uint8_t type = 0;
  Status status = Status::ok;
  Tag tag{};
  std::uint32_t value = 0;
  std::uint16_t size = 0;
  std::uint16_t code = 0;

  [[nodiscard]] constexpr bool lends_buffer() const {
    return kind <= EventKind::attention || kind == EventKind::datagram;
  }
  [[nodiscard]] constexpr Event lending(Tag to, Slot slot, std::size_t bytes) const {
    return {kind, flags, type, status, to, number_of(slot), static_cast<std::uint16_t>(bytes), code};
  }
  // As four words. Field by field would take eight stores, and a wide copy of those would wait for them.
  void store_at(Event& cell) const {
    store_raw(reinterpret_cast<std::uint8_t*>(&cell), static_cast<std::uint32_t>(kind) | std::uint32_t{flags} << 8 |
                                                          std::uint32_t{type} << 16 |
                                                          static_cast<std::uint32_t>(status) << 24);
    cell.tag = tag;
    cell.value = value;
    cell.size = size;
    cell.code = code;
  }
  [[nodiscard]] constexpr bool has_peer() const { return kind >= EventKind::datagram; }
  [[nodiscard]] constexpr std::uint32_t cells() const { return has_peer() ? 2 : 1; }
};
static_assert(sizeof(Event) == 16 && sizeof(Address) == 16);

struct QueuePairHeader {
  SharedRing<Command, 8192> commands;
  SharedRing<Slot, 8192> releases;
  SharedRing<Event, 8192> events;
  SleepFlag app_asleep;
  SleepFlag worker_asleep;
  SleepFlag worker_awaits_room;  // It has events that did not fit the ring.
  // This node's address on each network, from which the library works out the worker for a peer.
  alignas(kSharingDistance) std::array<std::atomic<std::uint32_t>, kNetworks.size()> local_networks;
  std::array<std::atomic<std::uint64_t>, kNetworks.size()> local_nodes;
  // Forward resets received, by tag. Data that carries an older count is discarded unread.
  alignas(kSharingDistance) std::array<std::atomic<std::uint16_t>, kMaxHandles> resets;
};

// Every queue pair of a region has the same layout, which follows from the number of receive buffers.
struct QueuePairLayout {
  // A multiple of any page size, so that each queue pair can go to its own NUMA node.
  static constexpr std::size_t kAlignment = 2 << 20;

  // A promise of a buffer must hold whatever size the packet turns out to be, so both packet classes have them all.
  constexpr explicit QueuePairLayout(std::uint32_t receive_buffers)
      : buffers(receive_buffers),
        receive(sizeof(QueuePairHeader), {buffers, buffers, share(8), 0}),
        send(receive.end(), {2 * buffers, buffers, share(2), share(8)}),
        size((send.end() + kAlignment - 1) / kAlignment * kAlignment) {}

  std::uint32_t buffers;
  SlotMap receive;
  SlotMap send;
  std::size_t size;

 private:
  [[nodiscard]] constexpr std::uint32_t share(std::uint32_t divisor) const { return std::max(buffers / divisor, 16U); }
};

}  // namespace triplane
