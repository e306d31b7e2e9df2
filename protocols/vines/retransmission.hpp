// The acknowledgment queue of IPC and SPP: what releases packets from it, and what sends them again.
#pragma once

#include "protocols/vines/opening.hpp"
#include "protocols/vines/sending.hpp"

namespace triplane::vines {

// Completes the oldest send. An IPC message is taken whole or not at all.
template <PacketHost H, HalfConnection S>
void complete_front(H& host, S& state, Status otherwise) {
  Chunk& chunk = state.queue.pop();
  const Status status = outcome_of(chunk, otherwise);
  if (S::kHasErrors && status != Status::ok) chunk.acknowledged = 0;
  host.complete(state, chunk, status);
}

template <PacketHost H, HalfConnection S>
void complete_skipped(H& host, S& state) {
  while (!state.queue.empty() && plan_of(*state.queue.front()).skipped) complete_front(host, state, Status::aborted);
}

template <EngineHost H, HalfConnection S>
void fail_sends(H& host, S& state, Status status) {
  while (!state.queue.empty()) complete_front(host, state, status);
  state.cursor = nullptr;
}

// Makes the packet after this one the next to be sent. It must lie between `acknowledged` and `last_sent`.
template <HalfConnection S>
[[gnu::cold, gnu::noinline]] void resume_after(S& state, Sequence sequence) {
  move_cursor_to(state, state.queue.front());
  if (state.cursor != nullptr) state.cursor_offset = state.cursor->acknowledged;
  for (state.next_to_send = state.acknowledged + 1; state.next_to_send <= sequence; ++state.next_to_send) {
    if (!state.is_own(state.next_to_send)) take_piece(state);
  }
}

// The metric's bias follows the round trip, which is longer than the metric if that has run out.
inline void time_path(Connection& connection, int packets, Instant now) {
  if (connection.retries != 0) [[unlikely]] {
    connection.metric.sample(2 * connection.metric.total());
  } else if (connection.sender.ends_timing(packets)) {
    connection.metric.sample(connection.sender.time_taken(now));
  }
}

// Releases the oldest packet of the oldest send.
template <PacketHost H, HalfConnection S>
void release_packet(H& host, S& state) {
  Chunk& chunk = *state.queue.front();
  if (goes_as_written(chunk) && chunk.size - chunk.acknowledged <= state.max_payload) [[likely]] {
    chunk.acknowledged = chunk.size;
    host.complete(state, state.queue.pop(), Status::ok);
  } else {
    const Piece piece = piece_at(chunk, chunk.acknowledged, state.max_payload);
    chunk.acknowledged += piece.size;
    if (!piece.last) return;
    complete_front(host, state, Status::ok);
  }
  if constexpr (S::kHasErrors) complete_skipped(host, state);
}

// Releases the packets up to this one, which must have been sent. An old acknowledgment number does nothing.
template <EngineHost H, HalfConnection S>
void release_through(H& host, S& state, Sequence sequence) {
  const int packets = sequence - state.acknowledged;
  if (packets <= 0) return;
  const Progress progress{packets, packets, state.sent_ahead(), packets > state.sent_ahead()};
  while (state.acknowledged != sequence) {
    if (state.is_own(++state.acknowledged)) [[unlikely]] {
      state.release_own();
    } else {
      release_packet(host, state);
    }
  }
  state.claimed = 0;
  time_path(state, packets, host.now());
  if (state.sender.on_progress(progress, host.now()) == Resume::at_newest) {
    resume_after(state, state.last_sent);
  } else if (progress.passes_cursor) {
    resume_after(state, sequence);
  }
  state.retries = 0;
  if (state.in_flight() != 0) start_retry_timer(host, state);
}

// A probe asks for all that follows its acknowledgment number. The rest of the same flight draws more of them.
template <EngineHost H, HalfConnection S>
void obey_probe(H& host, S& state, Sequence acknowledgment) {
  if (acknowledgment < state.acknowledged) return;
  const int outstanding = acknowledgment == state.last_sent ? 0 : state.in_flight();
  if (!state.sender.on_gap(Gap::reported, outstanding, state.sent_ahead())) return;
  resume_after(state, std::min(acknowledgment, state.next_to_send - 1));
  if (state.sender.back_off() == 0) start_retry_timer(host, state);
  host.defer(state);
}

// Takes the answer to `resolve`, or news of a change. Gives a status if the connection has no way to its peer; one that
// has had a route keeps it for want of a better.
template <EngineHost H, HalfConnection S>
[[nodiscard]] std::optional<Status> take_route(H& host, S& state, const std::optional<Route>& route) {
  state.resolving = false;
  if (state.phase == SessionPhase::closed) return std::nullopt;
  if (state.header.local_node() != InternetAddress(host.station().address)) return Status::network_down;
  state.header.set_local_mac(host.station().mac);
  if (!route) return state.routed ? std::nullopt : std::optional(Status::unreachable);
  if (state.retries != 0 && route->next_hop != state.header.next_hop()) resume_after(state, state.acknowledged);
  adopt(state, *route);
  host.defer(state);
  return std::nullopt;
}

// Runs the retransmit timer. False once the retries are used up.
template <EngineHost H, HalfConnection S>
[[nodiscard]] bool run_retry_timer(H& host, S& state) {
  if (state.in_flight() == 0 || state.silent) return true;
  if (host.now() >= retry_deadline(state)) {
    if (host.now() >= state.waiting_since + state.metric.total()) {
      if (state.retries >= state.retry_limit) return false;
      ++state.retries;
      state.waiting_since = host.now();
      // The route may be why: look at the tables again, and every third time ask the network.
      ask_for_route(host, state, state.retries % 3 == 0);
    }
    state.sender.on_timeout(state.in_flight(), state.sent_ahead());
    resume_after(state, state.acknowledged + std::min<int>(state.claimed, state.in_flight() - 1));
    host.defer(state);
  }
  host.wake_by(state, retry_deadline(state));
  return true;
}

// Gives an ICP exception's code to the send that this packet in flight is part of.
template <HalfConnection S>
void blame(S& state, Sequence sequence, std::uint16_t code) {
  if (sequence <= state.acknowledged || state.is_own(sequence)) return;
  resume_after(state, sequence - 1);
  mark_refused(*state.cursor, code);
}

// Takes what ICP says. An exception ends the connection with the status returned, because it leaves a hole in the
// sequence; but not an exception about a packet that has arrived since, or that was never sent.
template <EngineHost H, HalfConnection S>
[[nodiscard]] std::optional<Status> take_notice(H& host, S& state, const Segment& quoted) {
  if (quoted.notice == Notice::metric && state.wants_metric) {
    state.metric.set_last_hop_cost(quoted.notice_value());
    state.wants_metric = false;
    state.knows_last_hop = true;
    return std::nullopt;
  }
  const bool sequenced = quoted.type() == PacketType::data || quoted.type() == PacketType::error;
  const bool current = quoted.sequence().within(state.acknowledged, state.last_sent) &&
                       !(sequenced && quoted.sequence() == state.acknowledged);
  if (quoted.notice == Notice::metric || !current) {
    host.drop(Drop::wrong_state);
    return std::nullopt;
  }
  if (sequenced) blame(state, quoted.sequence(), quoted.notice_value());
  return ErrorCode{quoted.notice_value()} == ErrorCode::unreachable ? Status::unreachable : Status::peer_error;
}

}  // namespace triplane::vines
