// The contract between a protocol engine and its host, which is a worker in the daemon and a fake in tests.
//
// An engine is a tag type with a State for each session, and free functions, found through the State's namespace, that
// the host calls with one event at a time. The host never calls the engine from inside one of the engine's own calls.
#pragma once

#include <array>
#include <concepts>
#include <optional>

#include "protocols/common/chunk.hpp"
#include "protocols/common/closed_end.hpp"
#include "protocols/common/counters.hpp"
#include "protocols/common/options.hpp"
#include "protocols/common/session_info.hpp"
#include "protocols/common/station.hpp"
#include "protocols/common/status.hpp"

namespace triplane {

// Finds a session for a packet that does not carry our connection ID. `network` comes from Station::key_network.
struct PeerKey {
  std::uint64_t node = 0;
  std::uint32_t network = 0;
  std::uint16_t socket = 0;
  std::uint16_t detail = 0;  // The peer's connection ID; in ADSP, our own socket.

  auto operator<=>(const PeerKey&) const = default;
};
static_assert(sizeof(PeerKey) == 16);

// How an engine's sessions are found and who holds them.
enum class Keying : std::uint8_t {
  // By our ID, which is unique on the node; an opener by its peer key. One app holds the session. SPX and SPP.
  connection_id,
  // By the peer key {node, network, remote socket, local socket}, which the host makes for an active open. Our ID is
  // unique on its socket, and a packet that it does not find goes on by its peer key. ADSP.
  socket_pair,
  // By our ID; an opener by {node, network, 0, the peer's ID}, on the worker that the node alone selects. No app holds
  // the session: all ports send through the one that is elected for its peer. IPC and datagrams.
  peer_node,
};

// What the host has settled about a new session.
struct Opening {
  Address remote;  // Never "this node" or "this network" unless the station's own network is 0.
  std::uint16_t local_socket = 0;
  std::uint16_t local_id = 0;  // Neither 0 nor FFFF, unless the app gave it.
};

template <class State>
struct Admitted {
  State* state;
  std::uint16_t local_id;
};

// A message for a port.
struct Datagram {
  Address from;
  Bytes payload;
  std::uint16_t to_socket = 0;
  std::uint8_t type = 0;
  bool broadcast = false;
};

// What travels with a connection's data.
struct Marks {
  bool end_of_message = false;
  std::uint8_t type = 0;
};

// The host's own memory, for data that cannot be delivered yet.
struct Held {
  Held* next = nullptr;
  std::uint32_t sequence = 0;
  std::uint16_t size = 0;
  Marks marks;
  std::array<std::uint8_t, 5800> data;

  [[nodiscard]] Bytes bytes() const { return {data.data(), size}; }
};

enum class Refusal : std::uint8_t {
  deny,         // Say no, where the protocol can.
  handed_over,  // Another socket or node answers: say nothing, and swallow repeats of the request for a while.
};

enum class Abort : std::uint8_t {
  by_app,     // The protocol's own abort, which in SPX is silent.
  abandoned,  // The app or the daemon is going: tell the peer once, in any protocol.
};

// The most that a State may take, so that an idle connection fits 384 bytes with the host's part and the index.
inline constexpr std::size_t kMaxStateSize = 208;
// A host prefetches this much of a State, so what a data packet and its ack touch belongs there.
inline constexpr std::size_t kPrefetchedState = 144;

// What data and acks on an open connection need of a host.
template <class H, class State = typename H::State>
concept PacketHost = requires(H& host, State& state, Chunk& chunk) {
  { host.now() } -> std::same_as<Instant>;
  host.count(Counter{});

  // Room for one frame of kMaxFrame bytes, or null when none can be sent just now or this pass has sent its share: then
  // `defer` and try in `flush`. `transmit` pads and sends what was written there; without it, the room is simply
  // offered again.
  { host.frame() } -> std::same_as<std::uint8_t*>;
  host.transmit(std::size_t{});

  // Calls `flush` once, after the rest of this burst of packets or requests. From `flush`, in the next pass.
  host.defer(state);
  // Calls `on_timer` no later than this, to the next millisecond. It is cheap when the timer is already set to fire
  // sooner. Firing clears it, so `on_timer` checks every deadline and asks again.
  host.wake_by(state, Instant{});

  // How many more deliveries are sure to succeed, up to kLargestWindow. It falls only by delivering; `on_room` follows
  // when it rises while at least half of the buffers are lent, or by a grant.
  { host.room(state) } -> std::same_as<std::uint32_t>;
  // How many deliveries the app has not given back.
  { host.lent(state) } -> std::same_as<std::uint32_t>;
  host.complete(state, chunk, Status{});
};

template <class H, class State = typename H::State>
concept EngineHost =
    PacketHost<H, State> && requires(H& host, State& state, Held& held, Bytes bytes, std::uint16_t number) {
      { host.station() } -> std::same_as<const Station&>;
      host.drop(Drop{});

      // Whether a packet with no session may be answered. A refusal is counted.
      { host.may_answer_stranger() } -> std::same_as<bool>;

      // Calls `on_route` later, always, with a route or without. With `true`, the network is asked afresh.
      // `on_route` also comes unasked when the network's routes or our address change, unless the phase is `closed`.
      host.resolve(state, NodeAddress{}, bool{});
      // Notes the way back to a node that a packet came from.
      host.learn(NodeAddress{}, Route{});

      // Makes a session for an opener, under its peer key, or gives the reason not to (which the engine counts). Unless
      // the keying is peer_node, that needs a listener whose filter the peer passes, and its app is asked: `accept`,
      // `refuse` or `abort` follows, unless the engine gives up waiting first.
      { host.admit(PeerKey{}, Address{}, number) } -> std::same_as<OrDrop<Admitted<State>>>;
      // The connection is established. Sends come only after this, and only before `close`.
      host.opened(state);
      // Tells the app that the connection is over; every chunk must be complete by then. The session may linger.
      host.closed(state, Status{});
      // Frees the session, after `closed` if an app held it. No call for it follows.
      host.destroy(state);
      // Before `destroy`: keeps a record under the session's peer key, in place of the last, for kClosedEndLifetime
      // unless memory runs short. `recall` gives it, or null.
      host.remember(state, ClosedEnd{});
      { host.recall(PeerKey{}) } -> std::same_as<const ClosedEnd*>;
      // socket_pair, before `opened`: the peer is now at this address, so the session may belong to another worker. Its
      // State is copied there, and the next call is `on_moved`, or `abort` if that socket pair is taken.
      host.move(state, Address{});
      // For an admitted session: gives up its peer key, so that another can be admitted under it; takes it back, from
      // whichever session has it now; or asks whether any has.
      host.release_key(state);
      host.claim_key(state);
      { host.is_key_taken(state) } -> std::same_as<bool>;
      // peer_node: ports send through this session if no other is elected for the node; or no longer do.
      host.elect(state, NodeAddress{});
      host.retire(state);
      { host.incumbent(state, NodeAddress{}) } -> std::same_as<State*>;  // The elected one, or null.

      // Each of these is false, with nothing done or counted, when the app cannot take it now.
      { host.deliver(state, bytes, Marks{}) } -> std::same_as<bool>;
      { host.deliver_attention(state, number, bytes) } -> std::same_as<bool>;  // One at a time, outside `room`.
      { host.deliver_reset(state) } -> std::same_as<bool>;  // Also discards what the app has not read.
      // Gives ok, no_port or no_room, and counts no drop.
      { host.deliver_to_port(Datagram{}) } -> std::same_as<Status>;
      { host.has_port(number) } -> std::same_as<bool>;

      // Null when none is left. Everything held must be let go before `destroy`.
      { host.hold() } -> std::same_as<Held*>;
      host.let_go(held);
    };

// What every engine has.
template <class E, class H>
concept Engine = std::is_trivially_copyable_v<typename E::State> && sizeof(typename E::State) <= kMaxStateSize &&
                 requires(H& host, typename E::State& state, Chunk& chunk) {
                   { E::kProtocol } -> std::convertible_to<Protocol>;
                   { E::kKeying } -> std::convertible_to<Keying>;
                   // An active open, on a fresh State. With peer_node keying the session is already elected.
                   open(host, state, Opening{}, Options{});
                   send(host, state, chunk);
                   // Calls `closed` before it returns, and with peer_node keying `destroy`.
                   abort(host, state, Abort{});
                   flush(host, state);
                   on_timer(host, state);
                   on_route(host, state, std::optional<Route>{});
                   { describe(std::as_const(state)) } -> std::same_as<SessionInfo>;
                 };

// An engine whose sessions receive. A Packet is a small checked view of a frame, valid for one call.
template <class E, class H>
concept ReceivingEngine =
    Engine<E, H> && requires(H& host, typename E::State& state, const typename E::Packet& packet, const Station& us) {
      { local_id(packet) } -> std::same_as<std::uint16_t>;  // Ours, or 0 to go by the peer key.
      { peer_key(packet, us) } -> std::same_as<PeerKey>;
      // Whether the packet is really this session's: addresses, sockets and IDs. If not, it is a stray.
      { owns(std::as_const(state), packet, us) } -> std::same_as<bool>;
      on_packet(host, state, packet);
      on_stray(host, packet);
    };

// An engine whose sessions are apps' connections. With socket_pair keying it also has `on_moved(host, state)`, and it
// may have `forward_reset(host, state)`.
template <class E, class H>
concept ConnectionEngine = ReceivingEngine<E, H> && requires(H& host, typename E::State& state) {
  accept(host, state, Options{});
  refuse(host, state, Refusal{});     // Calls `closed` before it returns.
  configure(host, state, Options{});  // Replaces the options of an open connection, where they can still change.
  close(host, state);                 // Once, after `open` or `accept`.
  on_room(host, state);
};

}  // namespace triplane
