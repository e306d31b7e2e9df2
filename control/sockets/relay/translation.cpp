#include "control/sockets/relay/translation.hpp"

#include <arpa/inet.h>
#include <netatalk/at.h>
#include <netipx/ipx.h>

#include <bit>

namespace triplane::sockets {

tp_protocol protocol_of(Kind kind) {
  return std::array{TP_IPX, TP_SPX, TP_SPX, TP_DDP, TP_ADSP}.at(static_cast<std::size_t>(kind));
}

sockaddr to_sockaddr(const tp::Address& address, std::uint8_t type) {
  if (address.protocol == TP_DDP || address.protocol == TP_ADSP) {
    // Programs compare these whole, padding and all.
    sockaddr_at apple;
    std::memset(&apple, 0, sizeof apple);
    apple.sat_family = AF_APPLETALK;
    apple.sat_port = static_cast<std::uint8_t>(address.socket);
    apple.sat_addr.s_net = htons(static_cast<std::uint16_t>(address.network));
    apple.sat_addr.s_node = static_cast<std::uint8_t>(address.node);
    sockaddr whole;
    std::memcpy(&whole, &apple, sizeof whole);
    return whole;
  }
  sockaddr_ipx ipx{AF_IPX, htons(address.socket), htonl(address.network), {}, type, 0};
  for (int i = 0; i < IPX_NODE_LEN; ++i) ipx.sipx_node[i] = static_cast<std::uint8_t>(address.node >> (40 - 8 * i));
  return std::bit_cast<sockaddr>(ipx);
}

tp::Address from_sockaddr(Kind kind, const sockaddr& address) {
  const auto protocol = static_cast<std::uint16_t>(protocol_of(kind));
  if (family_of(kind) == AF_APPLETALK) {
    const auto apple = std::bit_cast<sockaddr_at>(address);
    return {apple.sat_addr.s_node, ntohs(apple.sat_addr.s_net), apple.sat_port, protocol};
  }
  const auto ipx = std::bit_cast<sockaddr_ipx>(address);
  std::uint64_t node = 0;
  for (const std::uint8_t byte : ipx.sipx_node) node = node << 8 | byte;
  return {node, ntohl(ipx.sipx_network), ntohs(ipx.sipx_port), protocol};
}

std::uint8_t packet_type_in(const sockaddr& address) { return std::bit_cast<sockaddr_ipx>(address).sipx_type; }

int errno_of(int error) {
  switch (error) {
    case TP_OK:
      return 0;
    case TP_E_AGAIN:
      return EAGAIN;
    case TP_E_INVALID:
    case TP_E_BAD_ADDRESS:
      return EINVAL;
    case TP_E_UNSUPPORTED:
      return EOPNOTSUPP;
    case TP_E_TOO_BIG:
      return EMSGSIZE;
    case TP_E_IN_USE:
      return EADDRINUSE;
    case TP_E_LIMIT:
      return ENOBUFS;
    case TP_E_NO_DAEMON:
    case TP_E_DAEMON_GONE:
    case TP_E_NETWORK_DOWN:
      return ENETDOWN;
    case TP_E_PERMISSION:
      return EACCES;
    case TP_E_UNREACHABLE:
      return ENETUNREACH;
    case TP_E_TIMED_OUT:
      return ETIMEDOUT;
    case TP_E_REFUSED:
      return ECONNREFUSED;
    case TP_E_PEER_CLOSED:
    case TP_E_PEER_ABORTED:
      return ECONNRESET;
    case TP_E_ABORTED:
      return ECONNABORTED;
    default:
      return EIO;
  }
}

}  // namespace triplane::sockets
