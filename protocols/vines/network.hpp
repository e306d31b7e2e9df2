// The VINES side of the dataplane: sorts each frame to SPP, IPC, a port or the node, and writes IPC datagrams.
#pragma once

#include "protocols/common/datagram_engine.hpp"
#include "protocols/vines/ipc/prediction.hpp"
#include "protocols/vines/spp/prediction.hpp"

namespace triplane::vines {

struct Layer {
  static constexpr Network kNetwork = Network::vines;
  static constexpr Protocol kDatagramProtocol = Protocol::ipc_datagram;

  template <class Sink>
  static void classify(const LinkFrame& link, const Station& us, Sink& sink) {
    const auto ip = parse_ip(link.payload);
    if (!ip) return sink.drop(ip.error());
    if (link.source.is_group()) return sink.drop(Drop::bad_source);
    if (ip->protocol == IpProtocol::arp || ip->protocol == IpProtocol::rtp) return sink.to_node();
    if (!us.up) return sink.drop(Drop::network_down);
    if (!ip->source.is_node()) return sink.drop(Drop::bad_source);
    if (is_datagram(*ip)) return classify_datagram(link, *ip, us, sink);
    if (ip->destination != InternetAddress(us.address) || link.destination.is_group()) {
      return sink.drop(Drop::other_node);
    }
    if (ip->protocol == IpProtocol::spp) return classify_segment<spp::Spp>(link, *ip, sink);
    if (ip->protocol == IpProtocol::ipc) return classify_segment<ipc::Ipc>(link, *ip, sink);
    if (ip->protocol != IpProtocol::icp) return sink.drop(Drop::vines_bad_type);
    const auto quoted = parse_notice(ip->payload, ip->destination);
    if (!quoted) return sink.drop(quoted.error());
    if (quoted->protocol == IpProtocol::spp) return sink.template to_engine<spp::Spp>({quoted->segment});
    sink.template to_engine<ipc::Ipc>({quoted->segment});
  }

  static std::size_t write_datagram(std::uint8_t* frame, const Station& us, const Route& route, NodeAddress to,
                                    const Chunk& chunk) {
    const std::size_t headers = link_header_size(route.framing) - kEthernetHeader + kIpHeader + kShortHeader;
    if (chunk.size > kMaxPayload || headers + chunk.size > us.mtu) return 0;

    IpHeader header{InternetAddress(to), InternetAddress(us.address), IpProtocol::ipc, assumed::kInitialHops};
    if (!header.destination.is_broadcast()) {
      header.control |= kTakesRedirects;
    } else if (us.key_network(to.network) == 0) {
      header.destination = kEveryNode;
    }
    std::array<std::uint8_t, kShortHeader> head{};
    store16(&head[offset::kSourcePort], chunk.from_socket);
    store16(&head[offset::kDestinationPort], chunk.to_socket);
    Station sender = us;
    sender.checksum = us.checksum || chunk.checksum;
    return write_frame(frame, sender, route, header, head, chunk.bytes());
  }

 private:
  static constexpr std::size_t kIcpHeader = 4;
  enum class IcpType : std::uint16_t { exception, metric };

  static bool is_datagram(const IpPacket& ip) {
    return ip.protocol == IpProtocol::ipc && ip.payload.size() >= kShortHeader &&
           PacketType{ip.payload[offset::kType]} == PacketType::datagram;
  }

  static bool broadcast_includes(const IpPacket& ip, InternetAddress us) {
    const bool our_network = ip.destination == kEveryNode || ip.destination.network() == us.network();
    return our_network && (us.is_server() || (ip.control & kServersOnly) == 0);
  }

  template <class Sink>
  static void classify_datagram(const LinkFrame& link, const IpPacket& ip, const Station& station, Sink& sink) {
    const InternetAddress us(station.address);
    const bool broadcast = ip.destination.is_broadcast();
    if (broadcast ? !broadcast_includes(ip, us) : ip.destination != us) return sink.drop(Drop::other_node);
    if (ip.payload.size() > kShortHeader + kMaxPayload) return sink.drop(Drop::malformed);

    const Datagram datagram{.from = ip.source.port(load16(&ip.payload[offset::kSourcePort]), kDatagramProtocol),
                            .payload = ip.payload.subspan(kShortHeader),
                            .to_socket = load16(&ip.payload[offset::kDestinationPort]),
                            .broadcast = broadcast};
    // A broadcast may start with any hop count, so it does not show how far away its sender is.
    sink.to_port(datagram, broadcast ? std::nullopt : std::optional(route_back(link.source, link.framing, ip.control)));
  }

  static Segment segment_at(const std::uint8_t* header, InternetAddress source) {
    return {.header = header,
            .source = source,
            .ports = Ends(header + offset::kSourcePort),
            .ids = Ends(header + offset::kSourceId)};
  }

  template <class E, class Sink>
  static void classify_segment(const LinkFrame& link, const IpPacket& ip, Sink& sink) {
    if (ip.payload.size() < kLongHeader) return sink.drop(Drop::truncated);
    if (ip.payload.size() > kLongHeader + kMaxPayload) return sink.drop(Drop::malformed);
    const PacketType type{ip.payload[offset::kType]};
    const bool known = type >= PacketType::data && type <= PacketType::acknowledgment &&
                       (type != PacketType::error || E::State::kHasErrors);
    if (!known) return sink.drop(Drop::vines_bad_type);
    // Only the refusal of an opener comes from a node that has no ID for the connection.
    if (load16(&ip.payload[offset::kSourceId]) == 0 && type != PacketType::disconnect)
      return sink.drop(Drop::bad_source);
    typename E::Packet packet{segment_at(ip.payload.data(), ip.source)};
    packet.sender = link.source;
    packet.size = static_cast<std::uint16_t>(ip.payload.size() - kLongHeader);
    packet.framing = link.framing;
    packet.ip_control = ip.control;
    sink.template to_engine<E>(packet);
  }

  struct Quoted {
    Segment segment;
    IpProtocol protocol{};
  };

  // ICP quotes the start of the packet that it is about, which leads to the connection by our own ID.
  [[gnu::cold, gnu::noinline]] static OrDrop<Quoted> parse_notice(Bytes icp, InternetAddress us) {
    if (icp.size() < kIcpHeader + kIpHeader + kShortHeader) return Drop::truncated;
    const IcpType type{load16(icp.data())};
    if (type != IcpType::exception && type != IcpType::metric) return Drop::vines_bad_type;
    const IpPacket quoted{read_ip_header(&icp[kIcpHeader]), icp.subspan(kIcpHeader + kIpHeader)};
    if (quoted.source != us || is_datagram(quoted)) return Drop::no_session;
    if (quoted.payload.size() < kLongHeader) return Drop::truncated;

    Segment segment = segment_at(quoted.payload.data(), quoted.destination);
    segment.ports.swap();
    segment.ids.swap();
    segment.notice = type == IcpType::metric ? Notice::metric : Notice::exception;
    const bool ours = quoted.protocol == IpProtocol::spp || quoted.protocol == IpProtocol::ipc;
    if (!ours || segment.destination_id() == 0) return Drop::no_session;
    return Quoted{segment, quoted.protocol};
  }
};

static_assert(datagram::NetworkLayer<Layer>);

}  // namespace triplane::vines
