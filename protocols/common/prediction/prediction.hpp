// Header prediction: a short way for the packets that nearly always come, and the output that they call for.
//
// It is only a short cut: with it or without, the session, the app and the wire end up the same. What it declines goes
// to the general engine, for which anything that it had done by then is harmless.
#pragma once

#include "protocols/common/engine.hpp"
#include "protocols/common/prediction/pattern.hpp"

namespace triplane {

// This many bytes can be read at any frame, however short. The length is checked last, with the session's fields.
inline constexpr std::size_t kPredictionReach = 80;

// What each transport adds to its engine, by specialising this.
template <class E>
struct Prediction;

template <class E>
concept IsPredicted = requires(const Station& us) {
  { Prediction<E>::kEtherType } -> std::convertible_to<EtherType>;
  // The start of its network header in a packet for this node that has no checksum.
  { Prediction<E>::pattern(us) } -> std::same_as<Pattern>;
};

template <class E, class H, class P = Prediction<E>>
concept Predicts = IsPredicted<E> && requires(H& host, typename E::State& state, const std::uint8_t* packet) {
  // What finds the session: our ID or, with socket_pair keying, bits that `peer_key(bits, us)` makes its key of.
  { P::session_bits(packet) } -> std::convertible_to<std::uint64_t>;
  // Whether the connection is open with nothing unusual under way. The calls below come only while that holds. They
  // keep it so, as does `send` with data, so that a host need ask again only after the engine's other calls.
  { P::is_routine(std::as_const(state)) } -> std::same_as<bool>;
  // `on_packet` for a packet that fits the pattern, and whose frame ends at the second pointer. It may be another
  // session's.
  { P::receive(host, state, packet, packet) } -> std::same_as<bool>;
  // `flush` for a session that has no data to send, and false for any other.
  { P::acknowledge(host, state) } -> std::same_as<bool>;
  // `flush`, as far as acks and sends that fit one packet go. False if there is more to it.
  { P::flush(host, state) } -> std::same_as<bool>;
  // The host's part: `deliver` and `deliver_to_port`, but false too whenever they would have to do anything rare.
  {
    host.deliver_at_once(state, Bytes{}, [] { return Marks{}; })
  } -> std::same_as<bool>;
  { host.deliver_at_once(Datagram{}) } -> std::same_as<bool>;
};

// Tells which transport a frame is for, with every check of the link and the network that needs no session.
template <class... Engines>
class Recogniser {
 public:
  Recogniser() { packets_.fill(Pattern::impossible()); }

  // `stations` is indexed by network.
  void expect(Mac mac, std::uint16_t vlan, std::span<const Station> stations) {
    link_ = Pattern().with(0, 6, mac.value).with(6, 1, 0, 1);
    if (vlan != 0) link_.with(kMacAddresses, 2, static_cast<std::uint16_t>(EtherType::vlan)).with(14, 2, vlan, 0xfff);
    type_offset_ = kMacAddresses + (vlan != 0 ? kVlanTag : 0);
    const auto pattern_of = [&]<class E>(E) {
      const Station& us = stations[static_cast<std::size_t>(facts(E::kProtocol).network)];
      return us.up ? Prediction<E>::pattern(us) : Pattern::impossible();
    };
    packets_ = {pattern_of(Engines{})...};
  }

  // Calls `visit` with the transport's engine and the start of the network's packet. False if it has none.
  template <class Visit>
  [[nodiscard]] bool recognise(const std::uint8_t* frame, Visit visit) const {
    const std::uint8_t* payload = frame + type_offset_ + 2;
    const auto as = [&](EtherType type, const std::uint8_t* packet) {
      return visit_fitting(type, link_.difference(frame), packet, visit, std::index_sequence_for<Engines...>{});
    };
    const std::uint16_t type_or_length = load16(payload - 2);
    if (EtherType{type_or_length} == EtherType::ipx) return as(EtherType::ipx, payload);
    if (EtherType{type_or_length} == EtherType::vines) return as(EtherType::vines, payload);
    if (type_or_length > kMaxLinkPayload) return false;
    const std::uint64_t llc = load64(payload);
    if (llc == snap_header(EtherType::ddp)) return as(EtherType::ddp, payload + 8);
    if (llc == snap_header(EtherType::vines)) return as(EtherType::vines, payload + 8);
    const std::size_t llc_size = llc == snap_header(EtherType::ipx) ? 8 : llc >> 40 == 0xe0e003 ? 3 : 0;
    // Raw 802.3 is known by FFFF in place of IPX's checksum, which the pattern asks for anyway.
    return as(EtherType::ipx, payload + llc_size);
  }

 private:
  template <class Visit, std::size_t... Index>
  bool visit_fitting(EtherType type, Pattern::Block link, const std::uint8_t* packet, Visit& visit,
                     std::index_sequence<Index...> /*indices*/) const {
    return ((Prediction<Engines>::kEtherType == type && Pattern::is_zero(link | packets_[Index].difference(packet)) &&
             (visit(Engines{}, packet), true)) ||
            ...);
  }

  Pattern link_ = Pattern::impossible();
  std::array<Pattern, sizeof...(Engines)> packets_;
  std::size_t type_offset_ = kMacAddresses;
};

}  // namespace triplane
