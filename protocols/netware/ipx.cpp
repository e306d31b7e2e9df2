#include "protocols/netware/ipx.hpp"

namespace triplane::netware {

std::uint16_t checksum(Bytes packet) {
  // A one's complement sum is the same in either byte order and in any word size, so add in the host's own.
  std::uint64_t sum = load_raw<std::uint16_t>(&packet[field::kLength]) + (std::uint64_t{packet[field::kType]} << 8);
  std::size_t at = field::kDestination;
  for (; at + 4 <= packet.size(); at += 4) sum += load_raw<std::uint32_t>(&packet[at]);
  for (int shift = 0; at < packet.size(); ++at, shift += 8) sum += std::uint64_t{packet[at]} << shift;
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  return __builtin_bswap16(static_cast<std::uint16_t>(~sum));
}

std::size_t write_frame(std::uint8_t* frame, const Station& us, const Route& route, const Envelope& envelope,
                        Bytes payload, bool with_checksum) {
  const std::size_t length = kIpxHeader + payload.size();
  if (length > largest_packet(route.framing, us.mtu)) return 0;
  std::uint8_t* packet = write_link_header(frame, route.next_hop, us.mac, EtherType::ipx, route.framing);
  write_ipx_header(packet, envelope);
  store_bytes(packet + kIpxHeader, payload);
  return seal(frame, route.framing, length, with_checksum);
}

}  // namespace triplane::netware
