// A connection's ready-made headers: copied into each frame that it sends, and compared with each that it receives.
#pragma once

#include <array>

#include "protocols/netware/spx/packet.hpp"

namespace triplane::spx {

// What differs from one packet of a connection to the next.
struct Fields {
  std::uint8_t control = 0;
  std::uint8_t datastream = 0;
  Sequence sequence;
  Sequence acknowledge;
  Sequence allocation;
};

class Header {
 public:
  void address(const Address& remote, std::uint16_t remote_id, const Address& local, std::uint16_t local_id) {
    netware::write_ipx_header(packet_.data(), {remote, local, netware::PacketType::spx});
    store16(&packet_[field::kSourceId], local_id);
    set_remote_id(remote_id);
  }

  // Answers a packet from the address that it was sent to, by the way that it came.
  void address_reply(const Packet& packet, std::uint16_t local_id, const Station& us) {
    address(packet.source(), packet.source_id(), packet.destination(), local_id);
    route(packet.ipx.last_hop, packet.ipx.framing, us);
  }

  void route(Mac next_hop, Framing framing, const Station& us) {
    write_link_header(link_.data(), next_hop, us.mac, EtherType::ipx, framing);
    framing_ = framing;
  }

  void set_remote_id(std::uint16_t id) { store16(&packet_[field::kDestinationId], id); }
  void set_remote_socket(std::uint16_t socket) { store16(&packet_[field::kDestination + field::kSocket], socket); }
  void set_checksum(bool wanted) { checksum_ = wanted; }

  [[nodiscard]] Address remote() const { return netware::load_address(&packet_[field::kDestination], Protocol::spx); }
  [[nodiscard]] Address local() const { return netware::load_address(&packet_[field::kSource], Protocol::spx); }
  [[nodiscard]] std::uint16_t remote_id() const { return load16(&packet_[field::kDestinationId]); }
  [[nodiscard]] std::uint16_t local_id() const { return load16(&packet_[field::kSourceId]); }
  [[nodiscard]] Mac next_hop() const { return {load48(link_.data())}; }
  [[nodiscard]] Framing framing() const { return framing_; }
  [[nodiscard]] bool is_routed() const { return next_hop().value != remote().node; }

  // Whether the packet comes from our peer's socket and goes to ours.
  [[nodiscard]] bool matches_addresses(const Packet& packet, const Station& us) const {
    return matches_sockets(packet.ipx.bytes) && (matches_network(packet.ipx.bytes) || is_alias(packet, us));
  }

  // Whether a packet has exactly our peer's address, our socket and both IDs.
  [[nodiscard]] bool is_mirrored_by(const std::uint8_t* packet) const {
    return same_but_swapped(packet + field::kSourceId, &packet_[field::kSourceId]) && matches_sockets(packet) &&
           matches_network(packet);
  }

  // The same, from any socket of our peer's node.
  [[nodiscard]] bool matches_node(const Packet& packet, const Station& us) const {
    return packet.source().node == remote().node && packet.destination().socket == local().socket &&
           is_alias(packet, us);
  }

  // Whether this node still has the address that the connection was made with.
  [[nodiscard]] bool is_from(const Station& us) const {
    return local().node == us.address.node && (us.address.network == 0 || us.key_network(local().network) == 0);
  }

  // Builds a whole frame and returns its size.
  std::size_t write(std::uint8_t* frame, const Fields& fields, Bytes payload = {}) const {
    // As a constant, the usual framing costs no arithmetic.
    if (framing_ == Framing::ethernet_ii) return write_as(Framing::ethernet_ii, frame, fields, payload);
    return write_as(framing_, frame, fields, payload);
  }

 private:
  std::size_t write_as(Framing framing, std::uint8_t* frame, const Fields& fields, Bytes payload) const {
    std::memcpy(frame, link_.data(), link_.size());
    std::uint8_t* packet = frame + link_header_size(framing);
    std::memcpy(packet, packet_.data(), packet_.size());
    packet[field::kControl] = fields.control;
    packet[field::kDatastream] = fields.datastream;
    store16(packet + field::kSequence, fields.sequence.value());
    store16(packet + field::kAcknowledge, fields.acknowledge.value());
    store16(packet + field::kAllocation, fields.allocation.value());
    store_bytes(packet + kHeader, payload);
    return netware::seal(frame, framing, kHeader + payload.size(), checksum_);
  }

  [[nodiscard]] bool matches_sockets(const std::uint8_t* packet) const {
    return same<std::uint64_t>(packet + field::kSource + field::kNode, &packet_[field::kDestination + field::kNode]) &&
           same<std::uint16_t>(packet + field::kDestination + field::kSocket,
                               &packet_[field::kSource + field::kSocket]);
  }

  [[nodiscard]] bool matches_network(const std::uint8_t* packet) const {
    return same<std::uint32_t>(packet + field::kSource, &packet_[field::kDestination]);
  }

  // Network 0 is the local one. While we do not know its number, a packet that crossed no router shows it.
  [[nodiscard]] bool is_alias(const Packet& packet, const Station& us) const {
    const std::uint32_t theirs = us.key_network(packet.source().network);
    const std::uint32_t ours = us.key_network(remote().network);
    return theirs == ours || (us.address.network == 0 && packet.ipx.hops() == 0 && (theirs == 0 || ours == 0));
  }

  std::array<std::uint8_t, link_header_size(Framing::snap)> link_{};
  Framing framing_ = Framing::ethernet_ii;
  bool checksum_ = false;
  std::array<std::uint8_t, field::kSequence> packet_{};
};

}  // namespace triplane::spx
