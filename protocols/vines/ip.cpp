#include "protocols/vines/ip.hpp"

namespace triplane::vines {

// A one's complement sum of the words after the checksum field, which unlike the Internet's is not inverted.
std::uint16_t checksum_of(Bytes packet, std::uint8_t control_bits) {
  std::uint32_t sum = 0;
  std::size_t at = ip_offset::kLength;
  for (; at + 1 < packet.size(); at += 2) sum += load16(&packet[at]);
  if (at < packet.size()) sum += std::uint32_t{packet[at]} << 8;
  sum -= static_cast<std::uint32_t>(packet[ip_offset::kControl] & ~control_bits) << 8;
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  return static_cast<std::uint16_t>(sum);
}

bool checksum_matches(Bytes packet) {
  return std::ranges::any_of(assumed::kSummedControlBits,
                             [&](std::uint8_t bits) { return checksum_of(packet, bits) == load16(packet.data()); });
}

std::size_t write_frame(std::uint8_t* frame, const Station& us, const Route& route, const IpHeader& header, Bytes head,
                        Bytes data) {
  std::uint8_t* packet = write_link_header(frame, route.next_hop, us.mac, EtherType::vines, route.framing);
  store_bytes(store_bytes(write_ip_header(packet, header), head), data);
  const std::size_t size = kIpHeader + head.size() + data.size();
  seal_ip(packet, size, us.checksum);
  return finish_link_header(frame, route.framing, size);
}

}  // namespace triplane::vines
