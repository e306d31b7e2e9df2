#include "tests/support/recording_host.hpp"

#include <algorithm>
#include <bit>

namespace triplane::test {
namespace {

// Fills memory that an engine must write before use, or must no longer touch.
constexpr std::uint8_t kPoison = 0xa5;

}  // namespace

RecordingHost::RecordingHost(Protocol protocol, Keying keying, const Station& station)
    : protocol_(protocol),
      keying_(keying),
      next_socket_(facts(facts(protocol).network).dynamic_sockets.first),
      frame_(kMaxFrame) {
  us = station;
  const bool appletalk = facts(protocol).network == Network::appletalk;
  default_route = Route{.next_hop = {0x0200'0000'0002}, .framing = appletalk ? Framing::snap : Framing::ethernet_ii};
}

void RecordingHost::note(char kind, std::size_t subject, std::size_t detail, Bytes bytes) {
  const std::size_t content =
      std::hash<std::string_view>()({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
  const auto time = static_cast<std::size_t>(now_.time_since_epoch().count());
  for (const std::size_t word : {static_cast<std::size_t>(kind), subject, detail, content, time}) {
    digest = (std::rotl(digest, 5) ^ word) * 0x9e37'79b9'7f4a'7c15;
  }
}

// ---- Frames, timers and routes ----

std::uint8_t* RecordingHost::frame() {
  if (frames_left == 0) {
    starved_ = true;
    return nullptr;
  }
  if (!std::exchange(frame_offered_, true)) std::memset(frame_.data(), kPoison, frame_.size());
  return frame_.data();
}

void RecordingHost::transmit(std::size_t size) {
  require(std::exchange(frame_offered_, false), "transmit without frame");
  require(size > kEthernetHeader && size <= kEthernetHeader + us.mtu, "a frame is empty or larger than the MTU");
  if (frames_left != kUnlimited) --frames_left;
  sent.push_back({now_, padded({frame_.data(), size})});
  note('t', 0, 0, sent.back().bytes);
}

bool RecordingHost::may_answer_stranger() {
  if (!answers_strangers) drop(Drop::rate_limited);
  return answers_strangers;
}

void RecordingHost::defer(AnyState state) {
  Session& session = session_of(state);
  if (!std::exchange(session.deferred, true)) deferred_.push_back(&session);
}

void RecordingHost::wake_by(AnyState state, Instant deadline) {
  Session& session = session_of(state);
  if (deadline >= session.timer) return;
  const Instant tick = std::chrono::ceil<std::chrono::milliseconds>(std::max(deadline, now_ + 1us));
  if (tick >= session.timer) return;
  cancel_timer(session);
  session.timer = tick;
  timers_.emplace(tick, session.number);
}

void RecordingHost::cancel_timer(Session& session) {
  timers_.erase({std::exchange(session.timer, kNever), session.number});
}

void RecordingHost::resolve(AnyState state, NodeAddress node, bool afresh) {
  route_requests.push_back({&session_of(state), node, afresh});
  waiting_for_routes_.push_back(route_requests.back());
}

// ---- Sessions ----

Session& RecordingHost::session_of(AnyState state) {
  const auto found = by_state_.find(state.address);
  require(found != by_state_.end(), "a call for a session that was destroyed or has moved");
  return *found->second;
}

Session& RecordingHost::add_session(const Opening& opening, const Options& options) {
  Session& session = sessions.emplace_back();
  session.number = sessions.size() - 1;
  session.opening = opening;
  session.options = options;
  session.room = options.has(Option::manual_window) ? initial_grant : window_of(options);
  session.storage = std::make_unique<Session::Storage>();
  by_state_[session.storage.get()] = &session;
  by_id_.emplace(opening.local_id, &session);
  return session;
}

OrDrop<Session*> RecordingHost::admit_session(const PeerKey& key, const Address& remote, std::uint16_t socket) {
  Options options;
  if (keying_ != Keying::peer_node) {
    const auto listener = listeners.find(socket);
    if (listener == listeners.end()) return Drop::no_listener;
    options = listener->second;
    if (!passes(options.filter, remote)) return Drop::filtered;
    const auto waits = [socket](const auto& entry) {
      return entry.second->requested && entry.second->opening.local_socket == socket;
    };
    if (options.backlog != 0 && std::ranges::count_if(by_state_, waits) >= options.backlog) {
      return Drop::backlog_full;
    }
  }
  if (by_key_.contains(key)) return Drop::wrong_state;
  if (live_sessions() >= max_sessions) return Drop::table_full;

  Session& session = add_session({remote, socket, free_id()}, options);
  session.requested = keying_ != Keying::peer_node;
  session.key = key;
  by_key_[key] = &session;
  current_ = &session;
  return &session;
}

std::uint32_t RecordingHost::window_of(const Options& options) const {
  const ProtocolFacts& protocol = facts(protocol_);
  if (options.receive_window == 0) return protocol.usual_buffers;
  return std::max<std::uint32_t>(options.receive_window, protocol.least_buffers);
}

void RecordingHost::apply_options(Session& session, const Options& options) {
  require(validate(protocol_, options) == Status::ok, "the test gave options that are out of range");
  const std::uint32_t window = window_of(options);
  const std::uint32_t before = window_of(session.options);
  if (!session.opened) {
    session.room = options.has(Option::manual_window) ? initial_grant : window;
  } else if (window > before && !options.has(Option::manual_window)) {
    session.room += window - before;
  }
  session.options = options;
}

std::uint16_t RecordingHost::free_id() {
  while (next_id == 0 || next_id == 0xffff || by_id_.contains(next_id)) ++next_id;
  return next_id++;
}

std::uint16_t RecordingHost::free_socket() {
  const SocketRange range = facts(facts(protocol_).network).dynamic_sockets;
  return std::exchange(next_socket_, next_socket_ == range.last ? range.first : next_socket_ + 1);
}

Session* RecordingHost::find_by_id(std::uint16_t id, std::uint16_t socket) const {
  for (auto [at, end] = by_id_.equal_range(id); at != end; ++at) {
    if (keying_ != Keying::socket_pair || at->second->opening.local_socket == socket) return at->second;
  }
  return nullptr;
}

Session* RecordingHost::find_by_key(const PeerKey& key) const {
  const auto found = by_key_.find(key);
  return found == by_key_.end() ? nullptr : found->second;
}

bool RecordingHost::claim_pair(Session& session) {
  const Address& remote = session.opening.remote;
  const PeerKey key{remote.node, us.key_network(remote.network), remote.socket, session.opening.local_socket};
  if (!by_key_.emplace(key, &session).second) return false;
  session.key = key;
  return true;
}

void RecordingHost::opened(AnyState state) {
  Session& session = session_of(state);
  require(!session.requested, "opened before the app accepted");
  require(!session.end, "opened after closed");
  require(!std::exchange(session.opened, true), "opened twice");
  note('o', session.number, 0);
}

void RecordingHost::closed(AnyState state, Status status) {
  Session& session = session_of(state);
  require(!session.end, "closed twice");
  require(session.unfinished_sends == 0, "closed with a chunk not complete");
  session.requested = false;
  session.end = status;
  note('e', session.number, static_cast<std::size_t>(status));
  session.ended_at = now_;
}

void RecordingHost::destroy(AnyState state) {
  Session& session = session_of(state);
  require(session.end || keying_ == Keying::peer_node, "destroyed an app's session before closed");
  require(session.unfinished_sends == 0, "destroyed with a chunk not complete");
  require(std::ranges::none_of(held_, [&](const auto& entry) { return entry.second.second == &session; }),
          "destroyed with a Held not let go");
  if (!session.end) session.ended_at = now_;
  retire(state);
  auto entry = by_id_.lower_bound(session.opening.local_id);
  while (entry->second != &session) ++entry;
  by_id_.erase(entry);
  vacate(session);
}

void RecordingHost::unindex(Session& session) {
  if (session.key && find_by_key(*session.key) == &session) by_key_.erase(*session.key);
}

void RecordingHost::release_key(AnyState state) { unindex(session_of(state)); }

void RecordingHost::claim_key(AnyState state) {
  Session& session = session_of(state);
  require(session.key.has_value(), "claim_key for a session that was not admitted");
  by_key_[session.key.value_or(PeerKey{})] = &session;
}

void RecordingHost::remember(AnyState state, const ClosedEnd& end) {
  const Session& session = session_of(state);
  require(session.key.has_value(), "a session with no peer key was to be remembered");
  closed_ends_[session.key.value_or(PeerKey{})] = {end, now_ + kClosedEndLifetime};
}

const ClosedEnd* RecordingHost::recall(const PeerKey& key) const {
  const auto found = closed_ends_.find(key);
  return found != closed_ends_.end() && now_ < found->second.second ? &found->second.first : nullptr;
}

// Takes a session off this worker: its key, its timer, all that waits for it, and its memory.
void RecordingHost::vacate(Session& session) {
  unindex(session);
  session.key.reset();
  cancel_timer(session);
  session.deferred = false;
  std::erase_if(waiting_for_routes_, [&](const RouteRequest& request) { return request.session == &session; });
  by_state_.erase(session.storage.get());
  session.storage->bytes.fill(kPoison);
  vacated_.push_back(std::move(session.storage));
}

void RecordingHost::move(AnyState state, const Address& remote) {
  Session& session = session_of(state);
  require(keying_ == Keying::socket_pair && !session.opened, "only a socket pair that is still opening may move");
  session.opening.remote = remote;
  moving_ = &session;
}

bool RecordingHost::relocate(Session& session) {
  auto copy = std::make_unique<Session::Storage>(*session.storage);
  vacate(session);
  session.storage = std::move(copy);
  by_state_[session.storage.get()] = &session;
  return claim_pair(session);
}

void RecordingHost::end_event() {
  current_ = nullptr;
  frame_offered_ = false;
  for (const auto& storage : std::exchange(vacated_, {})) {
    require(std::ranges::count(storage->bytes, kPoison) == kMaxStateSize, "a State was written to after destroy");
  }
}

void RecordingHost::elect(AnyState state, NodeAddress node) {
  require(keying_ == Keying::peer_node, "only sessions for a peer node are elected");
  elected_.emplace(election_key(node), &session_of(state));
}

void RecordingHost::retire(AnyState state) {
  std::erase_if(elected_, [session = &session_of(state)](const auto& entry) { return entry.second == session; });
}

Session* RecordingHost::elected(NodeAddress node) const {
  const auto found = elected_.find(election_key(node));
  return found == elected_.end() ? nullptr : found->second;
}

// ---- Data ----

Session& RecordingHost::receiver_of(AnyState state) {
  Session& session = session_of(state);
  require(session.opened && !session.end, "a delivery before opened or after closed");
  return session;
}

bool RecordingHost::deliver(AnyState state, Bytes bytes, Marks marks) {
  Session& session = receiver_of(state);
  if (session.room == 0) {
    ++session.deliveries_refused;
    return false;
  }
  --session.room;
  ++session.lent;
  session.deliveries.push_back({.at = now_, .bytes = copy_of(bytes), .marks = marks});
  note('r', session.number, marks.type * 2U + (marks.end_of_message ? 1 : 0), bytes);
  return true;
}

bool RecordingHost::deliver_attention(AnyState state, std::uint16_t code, Bytes bytes) {
  Session& session = receiver_of(state);
  if (std::exchange(session.attention_lent, true)) return false;
  session.deliveries.push_back({.kind = Delivery::Kind::attention, .at = now_, .bytes = copy_of(bytes), .code = code});
  return true;
}

bool RecordingHost::deliver_reset(AnyState state) {
  Session& session = receiver_of(state);
  if (takes_resets) session.deliveries.push_back({.kind = Delivery::Kind::reset, .at = now_});
  return takes_resets;
}

Status RecordingHost::deliver_to_port(const Datagram& datagram) {
  const auto found = ports.find(datagram.to_socket);
  if (found == ports.end()) return Status::no_port;
  Port& port = found->second;
  if (port.room == 0) return Status::no_room;
  --port.room;
  note('p', datagram.to_socket, datagram.from.socket, datagram.payload);
  port.messages.push_back({now_, datagram.from, copy_of(datagram.payload), datagram.type, datagram.broadcast});
  return Status::ok;
}

Send& RecordingHost::add_send(Session& session, Bytes payload, const Chunk& details) {
  require(payload.size() <= facts(protocol_).max_message, "the test sent more than the protocol's largest message");
  Send& send = sends_.emplace_back(Send{.chunk = details, .payload = copy_of(payload), .session = &session});
  send.chunk.data = send.payload.data();
  send.chunk.size = static_cast<std::uint16_t>(payload.size());
  unfinished_[&send.chunk] = &send;
  ++session.unfinished_sends;
  return send;
}

void RecordingHost::complete(AnyState state, Chunk& chunk, Status status) {
  Session& session = session_of(state);
  const auto entry = unfinished_.extract(&chunk);
  require(!entry.empty(), "a chunk was completed twice");
  Send& send = *entry.mapped();
  require(send.session == &session, "a chunk was completed by another session");
  require(chunk.acknowledged <= chunk.size, "more of a chunk was acknowledged than it holds");
  --session.unfinished_sends;
  note('s', session.number, static_cast<std::size_t>(status) << 16 | chunk.acknowledged);
  send.status = status;
  send.completed_at = now_;
  send.payload = Buffer();
  chunk.next = nullptr;
  chunk.data = nullptr;
  completions.push_back(&send);
}

Held* RecordingHost::hold() {
  if (held_.size() >= max_held) return nullptr;
  auto buffer = std::make_unique_for_overwrite<Held>();
  buffer->data.fill(kPoison);
  Held* address = buffer.get();
  held_[address] = {std::move(buffer), current_};
  return address;
}

void RecordingHost::let_go(Held& buffer) { require(held_.erase(&buffer) == 1, "a Held was let go twice"); }

}  // namespace triplane::test
