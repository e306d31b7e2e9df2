#include "protocols/appletalk/node/echo.hpp"

#include <algorithm>

namespace triplane::appletalk {
namespace {

constexpr std::uint8_t kEchoRequest = 1;
constexpr std::uint8_t kEchoReply = 2;

}  // namespace

void Echo::send(RequestId request, NodeAddress node, std::size_t size) {
  if (!segment_.us.up) return host_.finished(request, Status::network_down);
  if (size > kMaxDdpData) return host_.finished(request, Status::too_big);
  if (waiting_.size() >= kMaxEchoes) return host_.finished(request, Status::limit);
  if (node.node != kBroadcastNode) node = segment_.us.absolute(node);
  if (node.node == 0) return host_.finished(request, Status::bad_address);
  if (node == segment_.us.address) return host_.finished(request, Status::ok);

  // The data repeats a serial number, so that a late reply is not taken for the next request's.
  std::vector<std::uint8_t> data(std::max<std::size_t>(size, 1), kEchoRequest);
  ++serial_;
  for (std::size_t i = 1; i < data.size(); ++i) data[i] = static_cast<std::uint8_t>(serial_ >> (i - 1) % 4 * 8);
  delivery_.send(Endpoint::of(node, kEchoSocket), kEchoSocket, DdpType::aep, data);
  data[0] = kEchoReply;
  waiting_[request] = std::move(data);
}

void Echo::receive(const DdpPacket& packet) {
  if (packet.data.empty()) return host_.drop(Drop::truncated);
  if (packet.data[0] == kEchoRequest) {
    if (!replies_.allow(host_.now())) return host_.drop(Drop::rate_limited);
    std::vector<std::uint8_t> reply(packet.data.begin(), packet.data.end());
    reply.at(0) = kEchoReply;
    return host_.transmit(segment_.frame(packet.via, packet.from, kEchoSocket, DdpType::aep, reply));
  }
  if (packet.data[0] != kEchoReply) return host_.drop(Drop::malformed);
  // A router answers from the port that is nearest to us, so the data alone finds the request.
  const auto found =
      std::ranges::find_if(waiting_, [&](const auto& entry) { return std::ranges::equal(entry.second, packet.data); });
  if (found == waiting_.end()) return host_.drop(Drop::no_session);
  host_.finished(waiting_.extract(found).key(), Status::ok);
}

}  // namespace triplane::appletalk
