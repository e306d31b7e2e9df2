// The networks and protocols by name, with the facts about each that code outside its engine needs.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace triplane {

enum class Network : std::uint8_t { netware, appletalk, vines };

inline constexpr std::array kNetworks{Network::netware, Network::appletalk, Network::vines};

// The network's section in the configuration, and its name in reports.
[[nodiscard]] constexpr std::string_view name_of(Network network) {
  return std::array{"ipx", "appletalk", "vines"}[static_cast<std::size_t>(network)];
}

// The numbers are the API's.
enum class Protocol : std::uint8_t { none, spx, adsp, spp, ipc, ipx, ddp, ipc_datagram };

struct SocketRange {
  std::uint16_t first;
  std::uint16_t last;

  [[nodiscard]] constexpr bool contains(std::uint16_t socket) const { return first <= socket && socket <= last; }
  [[nodiscard]] constexpr std::uint32_t size() const { return last - first + 1U; }
};

struct ProtocolFacts {
  Protocol protocol;
  std::string_view name;
  Network network;
  bool connected;               // Apps hold connections; otherwise they hold ports and address each message.
  std::uint16_t max_message;    // The most that one send may carry.
  std::uint16_t least_buffers;  // Receive buffers that a connection or port is always promised.
  std::uint16_t usual_buffers;  // What it gets while they are plentiful, unless the app says otherwise.
};

// With a deduced type, GCC 12 would read these tables at run time where it could use their constants.
inline constexpr std::array<ProtocolFacts, 7> kProtocols{
    ProtocolFacts{Protocol::spx, "spx", Network::netware, true, 65535, 2, 16},
    ProtocolFacts{Protocol::adsp, "adsp", Network::appletalk, true, 65535, 2, 128},
    ProtocolFacts{Protocol::spp, "spp", Network::vines, true, 65535, 4, 6},
    ProtocolFacts{Protocol::ipc, "ipc", Network::vines, false, 5800, 4, 4096},
    ProtocolFacts{Protocol::ipx, "ipx", Network::netware, false, 1470, 4, 4096},
    ProtocolFacts{Protocol::ddp, "ddp", Network::appletalk, false, 586, 4, 4096},
    ProtocolFacts{Protocol::ipc_datagram, "ipc-datagram", Network::vines, false, 1450, 4, 4096},
};

[[nodiscard]] constexpr bool is_known(Protocol protocol) {
  return protocol != Protocol::none && static_cast<std::size_t>(protocol) <= kProtocols.size();
}

[[nodiscard, gnu::always_inline]] constexpr std::size_t index_of(Protocol protocol) {
  return static_cast<std::size_t>(protocol) - 1;
}
[[nodiscard, gnu::always_inline]] constexpr const ProtocolFacts& facts(Protocol protocol) {
  return kProtocols[index_of(protocol)];
}

struct NetworkFacts {
  std::uint32_t last_network;
  std::uint64_t broadcast_node;  // Also the highest node number.
  SocketRange sockets;
  SocketRange dynamic_sockets;
};

inline constexpr std::array<NetworkFacts, kNetworks.size()> kNetworkFacts{
    // Dynamic IPX sockets start at 4010 because decoders take some of those below for NetWare's own services.
    NetworkFacts{0xffff'ffff, 0xffff'ffff'ffff, {1, 0xffff}, {0x4010, 0x7fff}},
    NetworkFacts{0xffff, 0xff, {1, 254}, {128, 254}},
    NetworkFacts{0xffff'ffff, 0xffff, {1, 0xfffe}, {0x200, 0xfffe}},
};

[[nodiscard, gnu::always_inline]] constexpr const NetworkFacts& facts(Network network) {
  return kNetworkFacts[static_cast<std::size_t>(network)];
}

// Whether the node's own housekeeping (RIP and SAP; RTMP, NBP, AEP and ZIP) holds this socket.
[[nodiscard]] constexpr bool is_node_socket(Network network, std::uint16_t socket) {
  if (network == Network::netware) return socket == 0x452 || socket == 0x453;
  return network == Network::appletalk && (socket == 1 || socket == 2 || socket == 4 || socket == 6);
}

// Novell's ping, and the socket that our own pings are sent from.
inline constexpr std::uint16_t kIpxPingSocket = 0x9086;
inline constexpr std::uint16_t kIpxPingerSocket = 0x4002;

// Whether the node's housekeeping takes what comes to this socket while no app holds it.
[[nodiscard]] constexpr bool is_node_socket_by_default(Network network, std::uint16_t socket) {
  return network == Network::netware && (socket == kIpxPingSocket || socket == kIpxPingerSocket);
}

// Whether an app that holds a socket for one of these protocols holds it for the other too. A VINES port is one queue.
[[nodiscard]] constexpr bool share_sockets(Protocol one, Protocol other) {
  return one == other || (facts(one).network == Network::vines && facts(other).network == Network::vines);
}

}  // namespace triplane
