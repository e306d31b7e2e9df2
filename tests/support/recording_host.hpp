// The calls that an engine makes on a fake host: each is checked against the contract, and recorded.
#pragma once

#include <deque>
#include <limits>
#include <map>
#include <set>

#include "tests/support/records.hpp"
#include "tests/support/require.hpp"

namespace triplane::test {

inline constexpr std::size_t kUnlimited = std::numeric_limits<std::size_t>::max();

// Any engine's State, which the host knows by its address alone.
struct AnyState {
  template <class State>
    requires(!std::is_same_v<State, AnyState>)
  AnyState(State& state) : address(&state) {}  // NOLINT(google-explicit-constructor)

  const void* address;
};

// What a test may change at any time.
struct HostControls {
  Station us;
  std::uint16_t next_id = 0x1001;                      // Or the first free one after it.
  std::uint32_t initial_grant = 0;                     // The room of a new session with Option::manual_window.
  std::size_t frames_left = kUnlimited;                // At 0, `frame` gives null. After raising it, call `settle`.
  std::size_t max_held = kUnlimited;                   // The most Held that may be out at once.
  std::size_t max_sessions = kUnlimited;               // Beyond it, `admit` says table_full.
  std::map<NodeAddress, std::optional<Route>> routes;  // Nullopt: unreachable.
  std::optional<Route> default_route;                  // For every other node.
  bool answers_routes = true;                          // If not, requests wait until it is set again.
  bool predicts = true;                                // If not, every frame takes the general path.
  bool answers_strangers = true;
  bool takes_resets = true;
  bool releases_at_once = false;  // The app gives back all that it was lent after every event.
};

// What a test may read, and clear.
struct HostRecords {
  std::vector<TimedFrame> sent;
  std::size_t predicted = 0;  // Frames that header prediction took.
  std::size_t digest = 0;     // Of every frame, event and count so far, with its time.
  std::vector<const Send*> completions;
  std::vector<RouteRequest> route_requests;
  std::map<NodeAddress, Route> learned;
  std::vector<Buffer> node_frames;          // Classified as housekeeping.
  std::vector<Buffer> other_engine_frames;  // Classified as another engine's.
  Counters counters;                        // Only what the engine and the network layer count, and port drops.
};

class RecordingHost : public HostControls, public HostRecords {
 public:
  RecordingHost(Protocol protocol, Keying keying, const Station& station);

  std::deque<Session> sessions;  // Every one so far, oldest first.
  std::map<std::uint16_t, Options> listeners;
  std::map<std::uint16_t, Port> ports;

  [[nodiscard]] std::vector<TimedFrame> take_sent() { return std::exchange(sent, {}); }
  [[nodiscard]] std::size_t live_sessions() const { return by_state_.size(); }
  [[nodiscard]] std::size_t held() const { return held_.size(); }
  [[nodiscard]] Instant next_timer() const { return timers_.empty() ? kNever : timers_.begin()->first; }
  [[nodiscard]] Session* elected(NodeAddress node) const;
  std::uint16_t free_id();

  // EngineHost, all but `admit`.
  [[nodiscard]] Instant now() const { return now_; }
  [[nodiscard]] const Station& station() const { return us; }
  void drop(Drop reason) { note('d', static_cast<std::size_t>(reason), ++counters[reason]); }
  void count(Counter counter) { note('c', static_cast<std::size_t>(counter), ++counters[counter]); }
  std::uint8_t* frame();
  void transmit(std::size_t size);
  bool may_answer_stranger();
  void defer(AnyState state);
  void wake_by(AnyState state, Instant deadline);
  void resolve(AnyState state, NodeAddress node, bool afresh);
  void learn(NodeAddress node, const Route& route) { learned[node] = route; }
  void opened(AnyState state);
  void closed(AnyState state, Status status);
  void destroy(AnyState state);
  void remember(AnyState state, const ClosedEnd& end);
  [[nodiscard]] const ClosedEnd* recall(const PeerKey& key) const;
  void move(AnyState state, const Address& remote);
  void release_key(AnyState state);
  void claim_key(AnyState state);
  bool is_key_taken(AnyState state) { return find_by_key(session_of(state).key.value_or(PeerKey{})) != nullptr; }
  void elect(AnyState state, NodeAddress node);
  void retire(AnyState state);
  std::uint32_t room(AnyState state) { return std::min(session_of(state).room, kLargestWindow); }
  std::uint32_t lent(AnyState state) { return session_of(state).lent; }
  bool deliver(AnyState state, Bytes bytes, Marks marks);
  bool deliver_attention(AnyState state, std::uint16_t code, Bytes bytes);
  bool deliver_reset(AnyState state);
  Status deliver_to_port(const Datagram& datagram);
  bool deliver_at_once(AnyState state, Bytes bytes, auto marks) {
    return room(state) != 0 && deliver(state, bytes, marks());
  }
  bool deliver_at_once(const Datagram& datagram) { return deliver_to_port(datagram) == Status::ok; }
  bool has_port(std::uint16_t socket) { return ports.contains(socket); }
  void complete(AnyState state, Chunk& chunk, Status status);
  Held* hold();
  void let_go(Held& buffer);

 protected:
  Session& add_session(const Opening& opening, const Options& options);
  OrDrop<Session*> admit_session(const PeerKey& key, const Address& remote, std::uint16_t socket);
  Send& add_send(Session& session, Bytes payload, const Chunk& details);
  void apply_options(Session& session, const Options& options);
  std::uint16_t free_socket();
  [[nodiscard]] Session* find_by_id(std::uint16_t id, std::uint16_t socket) const;
  [[nodiscard]] Session* find_by_key(const PeerKey& key) const;
  // These two are false if another session has the socket pair.
  bool claim_pair(Session& session);
  bool relocate(Session& session);
  void cancel_timer(Session& session);
  // Frees the States that the last event gave up, and checks that it left them alone.
  void end_event();

  Instant now_ = kStart;
  Session* current_ = nullptr;  // Whose event is running.
  bool starved_ = false;
  std::vector<Session*> deferred_;
  std::vector<RouteRequest> waiting_for_routes_;
  std::set<std::pair<Instant, std::size_t>> timers_;
  Session* moving_ = nullptr;

 private:
  void note(char kind, std::size_t subject, std::size_t detail, Bytes bytes = {});
  Session& session_of(AnyState state);
  Session& receiver_of(AnyState state);
  void unindex(Session& session);
  void vacate(Session& session);
  [[nodiscard]] std::uint32_t window_of(const Options& options) const;
  [[nodiscard]] NodeAddress election_key(NodeAddress node) const { return {us.key_network(node.network), node.node}; }

  Protocol protocol_;
  Keying keying_;
  std::uint16_t next_socket_;
  Buffer frame_;
  bool frame_offered_ = false;
  std::deque<Send> sends_;
  std::map<const Chunk*, Send*> unfinished_;
  std::map<const void*, Session*> by_state_;
  std::multimap<std::uint16_t, Session*> by_id_;
  std::map<PeerKey, Session*> by_key_;
  std::map<PeerKey, std::pair<ClosedEnd, Instant>> closed_ends_;
  std::map<NodeAddress, Session*> elected_;
  std::map<const Held*, std::pair<std::unique_ptr<Held>, Session*>> held_;
  std::vector<std::unique_ptr<Session::Storage>> vacated_;
};

}  // namespace triplane::test
