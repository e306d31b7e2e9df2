// A connection's ready-made Ethernet II, VINES IP and long header, which is also its record of who talks to whom.
#pragma once

#include "protocols/vines/segment.hpp"

namespace triplane::vines {

// What differs from one packet of a connection to the next.
struct Outgoing {
  PacketType type = PacketType::data;
  std::uint8_t control = 0;
  Sequence sequence;
  Sequence acknowledgment;
  std::uint16_t last_word = 0;
  Bytes payload;
  bool checksum = false;
  bool wants_metric = false;
};

class HeaderTemplate {
 public:
  void address(const Station& us, IpProtocol protocol, InternetAddress peer, std::uint16_t local_id) {
    write_link_header(bytes_.data(), Mac{}, us.mac, EtherType::vines, Framing::ethernet_ii);
    write_ip_header(&bytes_[kIp], {.destination = peer,
                                   .source = InternetAddress(us.address),
                                   .protocol = protocol,
                                   .control = kTakesRedirects | kWantsException | assumed::kInitialHops});
    store16(&bytes_[kLong + offset::kSourceId], local_id);
  }

  void set_next_hop(Mac mac) { store48(bytes_.data(), mac.value); }
  void set_local_mac(Mac mac) { store48(bytes_.data() + 6, mac.value); }
  void set_remote_id(std::uint16_t id) { store16(&bytes_[kLong + offset::kDestinationId], id); }
  void set_ports(std::uint16_t local, std::uint16_t remote) {
    store32(&bytes_[kLong + offset::kSourcePort], std::uint32_t{local} << 16 | remote);
  }

  [[nodiscard]] Mac next_hop() const { return {load48(bytes_.data())}; }
  [[nodiscard]] InternetAddress peer() const {
    return InternetAddress(load48_of_64(&bytes_[kIp + ip_offset::kDestination]));
  }
  [[nodiscard]] InternetAddress local_node() const { return read_ip_header(&bytes_[kIp]).source; }
  [[nodiscard]] std::uint16_t local_port() const { return load16(&bytes_[kLong + offset::kSourcePort]); }
  [[nodiscard]] std::uint16_t remote_port() const { return load16(&bytes_[kLong + offset::kDestinationPort]); }
  [[nodiscard]] std::uint16_t local_id() const { return load16(&bytes_[kLong + offset::kSourceId]); }
  [[nodiscard]] std::uint16_t remote_id() const { return load16(&bytes_[kLong + offset::kDestinationId]); }

  // Whether a packet has exactly our peer's address and both IDs.
  [[nodiscard]] bool is_mirrored_by(const std::uint8_t* packet) const {
    const std::uint8_t* peer = &bytes_[kIp + ip_offset::kDestination];
    return same_but_swapped(packet + kIpHeader + offset::kSourceId, &bytes_[kLong + offset::kSourceId]) &&
           same<std::uint32_t>(packet + ip_offset::kSource, peer) &&
           same<std::uint16_t>(packet + ip_offset::kSource + 4, peer + 4);
  }

  // Writes a whole frame and returns its size.
  std::size_t write(std::uint8_t* frame, Framing framing, const Outgoing& packet) const {
    std::memcpy(frame, bytes_.data(), sizeof bytes_);
    if (packet.wants_metric) frame[kIp + ip_offset::kControl] |= kWantsMetric;
    frame[kLong + offset::kType] = static_cast<std::uint8_t>(packet.type);
    frame[kLong + offset::kControl] = packet.control;
    store16(frame + kLong + offset::kSequence, packet.sequence.value());
    store16(frame + kLong + offset::kAcknowledgment, packet.acknowledgment.value());
    store16(frame + kLong + offset::kLastWord, packet.last_word);
    store_bytes(frame + kLong + kLongHeader, packet.payload);
    const std::size_t size = kIpHeader + kLongHeader + packet.payload.size();
    seal_ip(frame + kIp, size, packet.checksum);
    return framing == Framing::ethernet_ii ? kIp + size : reframe(frame, framing, size);
  }

 private:
  static constexpr std::size_t kIp = kEthernetHeader;
  static constexpr std::size_t kLong = kIp + kIpHeader;

  [[gnu::cold, gnu::noinline]] static std::size_t reframe(std::uint8_t* frame, Framing framing, std::size_t size) {
    std::memmove(frame + link_header_size(framing), frame + kIp, size);
    write_link_header(frame, {load48(frame)}, {load48(frame + 6)}, EtherType::vines, framing);
    return finish_link_header(frame, framing, size);
  }

  std::array<std::uint8_t, kLong + offset::kSequence> bytes_{};
};

}  // namespace triplane::vines
