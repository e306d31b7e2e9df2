#include "bench/driver/peers.hpp"

namespace triplane::bench {

Peers::Peers(const Workload& workload, Mac node)
    : node_(node), payload_(workload.payload), loss_percent_(workload.loss_percent) {
  peers_.reserve(workload.connections);
  for (std::uint32_t index = 0; index < workload.connections; ++index) {
    peers_.push_back({.flow = {.index = index}, .protocol = workload.protocol_of(index)});
  }
}

template <class Codec>
void Peers::send_control(VirtualNic& nic, const Peer& peer, Kind kind) const {
  nic.transmit([&](std::uint8_t* frame) { return Codec::write(frame, node_, peer.flow, kind, 0); });
}

template <class Codec>
void Peers::write_message(VirtualNic& nic, const Peer& peer) {
  if (loses()) return;
  nic.transmit([&](std::uint8_t* frame) {
    Content(peer.flow.index, peer.messages_sent).write(frame + Codec::kPayload, payload_);
    return Codec::write(frame, node_, peer.flow, Kind::data, payload_);
  });
}

template <class Codec>
void Peers::repeat_message(VirtualNic& nic, Peer peer) {
  --peer.messages_sent;
  peer.flow.next += -Codec::span(payload_, true);
  write_message<Codec>(nic, peer);
}

template <class Codec>
[[gnu::flatten]] void Peers::send_message(VirtualNic& nic, Peer& peer) {
  write_message<Codec>(nic, peer);
  ++peer.messages_sent;
  peer.flow.next += Codec::span(payload_, true);
  peer.phase = Phase::awaiting_ack;
  ++totals_.sent;
}

unsigned Peers::call(VirtualNic& nic, Indices callers) {
  unsigned count = 0;
  for (const std::uint32_t index : callers) {
    Peer& peer = peers_[index];
    if (peer.phase != Phase::closed) continue;
    with_codec(peer.protocol, [&]<class Codec>(Codec) {
      peer.flow = {.index = index, .next = Codec::kFirstSent, .expected = Codec::kFirstExpected};
      send_control<Codec>(nic, peer, Kind::open);
    });
    peer.phase = Phase::calling;
    ++count;
  }
  nic.flush();
  return count;
}

void Peers::await_call(VirtualNic& nic, Indices callees) {
  for (const std::uint32_t index : callees) {
    Peer& peer = peers_[index];
    with_codec(peer.protocol, [&]<class Codec>(Codec) {
      peer.flow = {.index = index, .next = Codec::kFirstExpected, .expected = Codec::kFirstSent};
      const Station station{.mac = peer_mac(index), .address = Codec::peer(index).node_address()};
      const Chunk datagram{.from_socket = 250, .to_socket = 250, .type = 99};
      nic.transmit([&](std::uint8_t* frame) {
        return Codec::Layer::write_datagram(frame, station, {node_}, Codec::node(index, node_).node_address(),
                                            datagram);
      });
    });
    peer.phase = Phase::called;
  }
  nic.flush();
}

void Peers::send(VirtualNic& nic, Indices senders) {
  for (const std::uint32_t index : senders) {
    Peer& peer = peers_[index];
    with_codec(peer.protocol, [&]<class Codec>(Codec) {
      if (peer.phase == Phase::open && peer.limit - peer.flow.next >= Codec::span(payload_, false)) {
        send_message<Codec>(nic, peer);
      } else if (peer.phase == Phase::awaiting_ack && loss_percent_ != 0) {
        repeat_message<Codec>(nic, peer);
      }
    });
  }
  nic.flush();
}

void Peers::resend(VirtualNic& nic) {
  for (const Peer& peer : peers_) {
    if (peer.phase != Phase::awaiting_ack) continue;
    with_codec(peer.protocol, [&]<class Codec>(Codec) { repeat_message<Codec>(nic, peer); });
  }
  nic.flush();
}

void Peers::send_blind(VirtualNic& nic, Indices senders) {
  for (const std::uint32_t index : senders) {
    with_codec(peers_[index].protocol, [&]<class Codec>(Codec) { send_message<Codec>(nic, peers_[index]); });
  }
  nic.flush();
}

void Peers::keep_alive(VirtualNic& nic, Indices senders) {
  for (const std::uint32_t index : senders) {
    const Peer& peer = peers_[index];
    if (facts(peer.protocol).network != Network::vines || peer.phase != Phase::open) continue;
    with_codec(peer.protocol, [&]<class Codec>(Codec) { send_control<Codec>(nic, peer, Kind::ack); });
  }
  nic.flush();
}

template <class Hear>
unsigned Peers::for_each_heard(VirtualNic& nic, Hear hear) {
  return nic.receive([&](Bytes frame) {
    // The rest are the node's broadcasts.
    const std::uint64_t index = load48(frame.data()) ^ kPeerMacs;
    if (index >= peers_.size()) return;
    ++frames_heard_;
    Peer& peer = peers_[index];
    with_codec(peer.protocol, [&](auto codec) { hear(codec, peer, codec.read(frame.data())); });
  });
}

inline void Peers::check(Peer& peer, const Decoded& heard) {
  if (!peer.checker.accept(peer.flow.index, payload_, heard.payload, heard.ends_message)) ++totals_.errors;
  if (heard.ends_message) ++totals_.received;
}

template <class Codec>
void Peers::hear(VirtualNic& nic, Peer& peer, const Decoded& heard) {
  if (peer.phase == Phase::calling && heard.kind == Kind::ack) [[unlikely]] {
    peer.flow.node_id = heard.source_id;
    peer.phase = Phase::open;
    ++opened_;
    send_control<Codec>(nic, peer, Kind::confirm);
  }
  if (peer.phase == Phase::called) [[unlikely]] {
    peer.flow.node_id = heard.source_id;
    peer.limit = heard.limit;
    peer.phase = Phase::open;
    ++opened_;
    return send_control<Codec>(nic, peer, Kind::accept);
  }
  // What a connection says after its end, such as a repeat of its goodbye, may meet the peer's next one.
  if (heard.source_id != peer.flow.node_id || peer.phase == Phase::closed) return;
  if (heard.kind == Kind::close) [[unlikely]] {
    if (heard.wants_answer) send_control<Codec>(nic, peer, Kind::close);
    peer.phase = Phase::closed;
    ++closed_;
    return;
  }
  if (peer.phase == Phase::awaiting_ack && loses()) return;
  peer.limit = heard.limit;
  if (peer.phase == Phase::awaiting_ack && heard.expected == peer.flow.next) {
    peer.phase = Phase::open;
    ++totals_.acknowledged;
  }
  if (heard.kind == Kind::data) {
    // This link loses nothing, but the node rightly sends again when the driver is kept off its core.
    if (heard.sequence > peer.flow.expected) ++totals_.errors;
    if (heard.sequence == peer.flow.expected) {
      check(peer, heard);
      peer.flow.expected += Codec::span(heard.payload.size(), heard.ends_message);
    }
  }
  if (heard.kind == Kind::data || heard.wants_answer) send_control<Codec>(nic, peer, Kind::ack);
}

[[gnu::flatten]] unsigned Peers::listen(VirtualNic& from, VirtualNic& nic) {
  const unsigned count = for_each_heard(
      from, [&]<class Codec>(Codec, Peer& peer, const Decoded& heard) { hear<Codec>(nic, peer, heard); });
  nic.flush();
  return count;
}

[[gnu::flatten]] unsigned Peers::listen_to_mirror(VirtualNic& nic) {
  return for_each_heard(nic, [this](auto /*codec*/, Peer& peer, const Decoded& heard) {
    if (heard.kind != Kind::data) return;
    check(peer, heard);
    ++totals_.acknowledged;
  });
}

}  // namespace triplane::bench
