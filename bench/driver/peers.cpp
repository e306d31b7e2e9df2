#include "bench/driver/peers.hpp"

namespace triplane::bench {

Peers::Peers(const Population& population, Mac node) : node_(node), payload_(population.payload) {
  peers_.reserve(population.connections);
  for (std::uint32_t index = 0; index < population.connections; ++index) {
    peers_.push_back({.half = {.index = index}, .protocol = population.protocol_of(index)});
  }
}

template <class Dialect>
void Peers::say(Cable& cable, const Peer& peer, Kind kind) const {
  cable.transmit([&](std::uint8_t* frame) { return Dialect::write(frame, node_, peer.half, kind, 0); });
}

template <class Dialect>
[[gnu::flatten]] void Peers::send_message(Cable& cable, Peer& peer) {
  cable.transmit([&](std::uint8_t* frame) {
    Content(peer.half.index, peer.messages_sent++).write(frame + Dialect::kPayload, payload_);
    return Dialect::write(frame, node_, peer.half, Kind::data, payload_);
  });
  peer.half.next += Dialect::span(payload_, true);
  peer.stage = Stage::awaiting_ack;
  ++tally_.sent;
}

unsigned Peers::call(Cable& cable, Indices callers) {
  unsigned count = 0;
  for (const std::uint32_t index : callers) {
    Peer& peer = peers_[index];
    if (peer.stage != Stage::closed) continue;
    with_dialect(peer.protocol, [&]<class Dialect>(Dialect) {
      peer.half = {.index = index, .next = Dialect::kFirstSent, .expected = Dialect::kFirstExpected};
      say<Dialect>(cable, peer, Kind::open);
    });
    peer.stage = Stage::calling;
    ++count;
  }
  cable.flush();
  return count;
}

void Peers::send(Cable& cable, Indices senders) {
  for (const std::uint32_t index : senders) {
    Peer& peer = peers_[index];
    with_dialect(peer.protocol, [&]<class Dialect>(Dialect) {
      if (peer.stage == Stage::open && peer.limit - peer.half.next >= Dialect::span(payload_, false)) {
        send_message<Dialect>(cable, peer);
      }
    });
  }
  cable.flush();
}

void Peers::send_blind(Cable& cable, Indices senders) {
  for (const std::uint32_t index : senders) {
    with_dialect(peers_[index].protocol, [&]<class Dialect>(Dialect) { send_message<Dialect>(cable, peers_[index]); });
  }
  cable.flush();
}

void Peers::keep_alive(Cable& cable, Indices senders) {
  for (const std::uint32_t index : senders) {
    const Peer& peer = peers_[index];
    if (facts(peer.protocol).network != Network::vines || peer.stage != Stage::open) continue;
    with_dialect(peer.protocol, [&]<class Dialect>(Dialect) { say<Dialect>(cable, peer, Kind::ack); });
  }
  cable.flush();
}

template <class Hear>
unsigned Peers::for_each_heard(Cable& cable, Hear hear) {
  return cable.receive([&](Bytes frame) {
    // The rest are the node's broadcasts.
    const std::uint64_t index = load48(frame.data()) ^ kPeerMacs;
    if (index >= peers_.size()) return;
    ++frames_heard_;
    Peer& peer = peers_[index];
    with_dialect(peer.protocol, [&](auto dialect) { hear(dialect, peer, dialect.read(frame.data())); });
  });
}

inline void Peers::check(Peer& peer, const Heard& heard) {
  if (!peer.checker.accept(peer.half.index, payload_, heard.payload, heard.ends_message)) ++tally_.errors;
  if (heard.ends_message) ++tally_.received;
}

template <class Dialect>
void Peers::hear(Cable& cable, Peer& peer, const Heard& heard) {
  if (peer.stage == Stage::calling && heard.kind == Kind::ack) [[unlikely]] {
    peer.half.node_id = heard.source_id;
    peer.stage = Stage::open;
    ++opened_;
    say<Dialect>(cable, peer, Kind::confirm);
  }
  // What a connection says after its end, such as a repeat of its goodbye, may meet the peer's next one.
  if (heard.source_id != peer.half.node_id || peer.stage == Stage::closed) return;
  if (heard.kind == Kind::close) [[unlikely]] {
    if (heard.wants_answer) say<Dialect>(cable, peer, Kind::close);
    peer.stage = Stage::closed;
    ++closed_;
    return;
  }
  peer.limit = heard.limit;
  if (peer.stage == Stage::awaiting_ack && heard.expected == peer.half.next) {
    peer.stage = Stage::open;
    ++tally_.acknowledged;
  }
  if (heard.kind == Kind::data) {
    // This link loses nothing, but the node rightly sends again when the driver is kept off its core.
    if (heard.sequence > peer.half.expected) ++tally_.errors;
    if (heard.sequence == peer.half.expected) {
      check(peer, heard);
      peer.half.expected += Dialect::span(heard.payload.size(), heard.ends_message);
    }
  }
  if (heard.kind == Kind::data || heard.wants_answer) say<Dialect>(cable, peer, Kind::ack);
}

[[gnu::flatten]] unsigned Peers::listen(Cable& cable) {
  const unsigned count = for_each_heard(
      cable, [&]<class Dialect>(Dialect, Peer& peer, const Heard& heard) { hear<Dialect>(cable, peer, heard); });
  cable.flush();
  return count;
}

[[gnu::flatten]] unsigned Peers::listen_to_mirror(Cable& cable) {
  return for_each_heard(cable, [this](auto /*dialect*/, Peer& peer, const Heard& heard) {
    if (heard.kind != Kind::data) return;
    check(peer, heard);
    ++tally_.acknowledged;
  });
}

}  // namespace triplane::bench
