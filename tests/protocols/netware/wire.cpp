#include "tests/protocols/netware/wire.hpp"

#include <fmt/core.h>

#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

std::uint64_t take(Bytes& bytes, std::size_t size) {
  require(bytes.size() >= size, "a frame ends too soon");
  std::uint64_t number = 0;
  for (const std::uint8_t byte : bytes.first(size)) number = number << 8 | byte;
  bytes = bytes.subspan(size);
  return number;
}

std::uint8_t take8(Bytes& bytes) { return static_cast<std::uint8_t>(take(bytes, 1)); }
std::uint16_t take16(Bytes& bytes) { return static_cast<std::uint16_t>(take(bytes, 2)); }

Address take_address(Bytes& bytes) {
  const auto network = static_cast<std::uint32_t>(take(bytes, 4));
  return {take(bytes, 6), network, take16(bytes), Protocol::spx};
}

Framing take_framing(Bytes& bytes) {
  const std::uint16_t length = take16(bytes);
  if (length == 0x8137) return Framing::ethernet_ii;
  require(length <= bytes.size(), "the 802.3 length runs past the frame");
  bytes = bytes.first(length);
  if (bytes[0] == 0xff) return Framing::raw_802_3;
  const std::uint64_t llc = take(bytes, 3);
  require(llc == 0xe0e003 || (llc == 0xaaaa03 && take(bytes, 5) == 0x8137), "the framing is none of the four");
  return llc == 0xe0e003 ? Framing::llc_802_2 : Framing::snap;
}

Says with(Says says, std::uint8_t control, std::uint8_t type) {
  says.control = says.control.value_or(control);
  says.type = type;
  return says;
}

}  // namespace

void append(Buffer& bytes, std::uint64_t number, int size) {
  while (size-- > 0) bytes.push_back(static_cast<std::uint8_t>(number >> 8 * size));
}

Buffer IpxFrame::bytes() const {
  const Buffer llc = from_hex(framing == Framing::snap        ? "aaaa03 000000 8137"
                              : framing == Framing::llc_802_2 ? "e0e003"
                                                              : "");
  const std::size_t length = 30 + payload.size();
  Buffer frame;
  append(frame, to_mac.value, 6);
  append(frame, from_mac.value, 6);
  append(frame, framing == Framing::ethernet_ii ? 0x8137 : llc.size() + length, 2);
  frame.insert(frame.end(), llc.begin(), llc.end());
  append(frame, checksum, 2);
  append(frame, length, 2);
  append(frame, hops, 1);
  append(frame, type, 1);
  for (const Address& address : {to, from}) {
    append(frame, address.network, 4);
    append(frame, address.node, 6);
    append(frame, address.socket, 2);
  }
  frame.insert(frame.end(), payload.begin(), payload.end());
  return padded(frame);
}

IpxFrame IpxFrame::read(Bytes frame) {
  IpxFrame ipx{{take(frame, 6)}, {take(frame, 6)}, take_framing(frame), take16(frame)};
  const std::size_t size = take16(frame) - 30U;
  ipx.hops = take8(frame);
  ipx.type = take8(frame);
  ipx.to = take_address(frame);
  ipx.from = take_address(frame);
  require(size <= frame.size(), "the IPX length runs past the frame");
  ipx.payload = copy_of(frame.first(size));
  return ipx;
}

std::ostream& operator<<(std::ostream& out, const Says& says) {
  const auto text = [](std::optional<std::uint16_t> number) { return number ? std::to_string(*number) : "any"; };
  return out << fmt::format("control {:02x}, type {:02x}, sequence {}, next {}, allocation {}, \"{}\"",
                            says.control.value_or(0), says.type, text(says.sequence), text(says.next),
                            text(says.allocation), says.text);
}

Says ack(Says says) { return with(std::move(says), 0x80, 0); }
Says ack_request(Says says) { return with(std::move(says), 0xc0, 0); }
Says disconnect(Says says) { return with(std::move(says), 0x40, 0xfe); }
Says disconnect_ack(Says says) { return with(std::move(says), 0x00, 0xff); }

Says data(Says says, std::string text) {
  says.text = std::move(text);
  return with(says, 0x40, says.type);
}

Buffer SpxFrame::bytes() const {
  IpxFrame frame = ipx;
  frame.payload = {says.control.value_or(0), says.type};
  for (const std::uint16_t number : {source_id, destination_id}) append(frame.payload, number, 2);
  for (const auto& number : {says.sequence, says.next, says.allocation}) append(frame.payload, number.value_or(0), 2);
  frame.payload.insert(frame.payload.end(), says.text.begin(), says.text.end());
  return frame.bytes();
}

SpxFrame SpxFrame::read(Bytes frame) {
  SpxFrame spx{IpxFrame::read(frame)};
  Bytes rest = spx.ipx.payload;
  const std::uint8_t control = take8(rest);
  const std::uint8_t type = take8(rest);
  spx.source_id = take16(rest);
  spx.destination_id = take16(rest);
  spx.says = {take16(rest), take16(rest), take16(rest), control, type, to_text(rest)};
  return spx;
}

IpxFrame rip_response(Mac router, const std::vector<RipRoute>& routes) {
  IpxFrame frame{.to_mac = kBroadcastMac,
                 .from_mac = router,
                 .type = 1,
                 .to = {kBroadcastMac.value, kOurNetwork, 0x453},
                 .from = {router.value, kOurNetwork, 0x453},
                 .payload = {0, 2}};
  for (const RipRoute& route : routes) {
    append(frame.payload, route.network, 4);
    append(frame.payload, route.hops, 2);
    append(frame.payload, route.ticks, 2);
  }
  return frame;
}

}  // namespace triplane::test
