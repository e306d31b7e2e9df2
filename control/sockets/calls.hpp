// What the preloaded library and the relay of `triplane exec` say to each other.
//
// Each of a program's sockets is one end of a Unix socket pair, and the relay has the other. The library keeps no
// state, so a descriptor works after dup, fork and exec: the names of the two ends say what the socket is, and for the
// rest the library connects to the relay and sends a Request with the descriptor attached.
#pragma once

#include <sys/socket.h>

#include <array>
#include <cstdint>
#include <cstring>

namespace triplane::sockets {

// Holds the relay's ID and its secret, in hex, with a colon between them.
inline constexpr const char* kRelayVariable = "TRIPLANE_EXEC";

// Room for any datagram, and for one that is too long.
inline constexpr std::size_t kDatagramRoom = 1500;

enum class Kind : std::uint16_t { ipx, spx_packets, spx_stream, ddp, adsp };

[[nodiscard]] constexpr int family_of(Kind kind) { return kind >= Kind::ddp ? AF_APPLETALK : AF_IPX; }

[[nodiscard]] constexpr int type_of(Kind kind) {
  if (kind == Kind::ipx || kind == Kind::ddp) return SOCK_DGRAM;
  return kind == Kind::spx_packets ? SOCK_SEQPACKET : SOCK_STREAM;
}

// An abstract Unix address. The relay listens on the one that has nothing but its ID.
struct SocketName {
  static constexpr std::array<char, 12> kMark{"\0triplane/1"};

  sa_family_t family = AF_UNIX;
  std::array<char, 12> mark = kMark;
  Kind kind{};
  std::uint64_t relay = 0;
  std::uint64_t nonce = 0;
};

// The relay's end takes this name once the socket is connected or, for datagrams, bound. The program's end can read it
// even after the relay has forgotten the connection.
struct PeerName {
  SocketName name;
  sockaddr local{};
  sockaddr peer{};
  std::uint64_t max_packet = 0;
};

enum class Call : std::uint8_t {
  open,  // The reply carries the new socket.
  bind,
  listen,
  accept,  // The reply carries the new socket.
  connect,
  send,  // A datagram, which follows the request.
  local_address,
  peer_address,
  node_address,
  get_type,
  set_type,
  is_listening,
  prepare,          // Before data moves on a socket that has no PeerName. The reply's number is 1 if it is connecting.
  receive_failure,  // These two ask what an end of file or a failed call stands for.
  send_failure,
};

struct Request {
  Call call{};
  bool wait = false;  // The program's call may block.
  Kind kind{};
  int number = 0;
  std::uint64_t secret = 0;  // Other calls prove their right with a descriptor.
  socklen_t address_size = 0;
  sockaddr address{};
};

struct Reply {
  int error = 0;
  int number = 0;
  sockaddr address{};
};

// The ancillary data of a message that carries one descriptor.
class Rights {
 public:
  void attach(msghdr& message, int descriptor) {
    message.msg_control = room_.data();
    message.msg_controllen = CMSG_SPACE(sizeof descriptor);
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    *header = {.cmsg_len = CMSG_LEN(sizeof descriptor), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    std::memcpy(CMSG_DATA(header), &descriptor, sizeof descriptor);
  }

  void expect(msghdr& message) {
    message.msg_control = room_.data();
    message.msg_controllen = room_.size();
  }

  // -1 if none came.
  [[nodiscard]] static int take(msghdr& message) {
    int descriptor = -1;
    for (cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr; header = CMSG_NXTHDR(&message, header)) {
      if (header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS)
        std::memcpy(&descriptor, CMSG_DATA(header), sizeof descriptor);
    }
    return descriptor;
  }

 private:
  // A program may have asked for time stamps, which come first.
  alignas(cmsghdr) std::array<char, 160> room_{};
};

}  // namespace triplane::sockets
