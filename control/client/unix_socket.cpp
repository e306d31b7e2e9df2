#include "control/client/unix_socket.hpp"

#include <sys/socket.h>

#include <cstring>

#include "mempool/region_layout.hpp"
#include "protocols/common/bytes.hpp"

namespace triplane {
namespace {

struct alignas(cmsghdr) DescriptorSpace {
  std::array<char, CMSG_SPACE(sizeof(int) * (kMaxWorkers + 3))> bytes{};
};

}  // namespace

std::optional<sockaddr_un> unix_address(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) return std::nullopt;
  path.copy(address.sun_path, path.size());
  return address;
}

Descriptor connect_unix(const std::string& path) {
  const auto address = unix_address(path);
  int error = ENAMETOOLONG;
  if (address) {
    Descriptor connection(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (connection && connect(connection.get(), reinterpret_cast<const sockaddr*>(&*address), sizeof *address) == 0) {
      return connection;
    }
    error = errno;
  }
  errno = error;
  return {};
}

ssize_t send_packet(int socket, std::span<const std::byte> packet, std::span<const int> descriptors) {
  iovec data{const_cast<std::byte*>(packet.data()), packet.size()};
  msghdr message{.msg_iov = &data, .msg_iovlen = 1};
  DescriptorSpace space;
  if (!descriptors.empty()) {
    message.msg_control = space.bytes.data();
    message.msg_controllen = CMSG_SPACE(descriptors.size_bytes());
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_len = CMSG_LEN(descriptors.size_bytes());
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(header), descriptors.data(), descriptors.size_bytes());
  }
  return sendmsg(socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
}

ssize_t receive_packet(int socket, std::span<std::byte> packet, std::vector<Descriptor>* descriptors) {
  iovec data{packet.data(), packet.size()};
  msghdr message{.msg_iov = &data, .msg_iovlen = 1};
  DescriptorSpace space;
  if (descriptors != nullptr) {
    message.msg_control = space.bytes.data();
    message.msg_controllen = space.bytes.size();
  }
  const ssize_t size = recvmsg(socket, &message, MSG_DONTWAIT | MSG_TRUNC | MSG_CMSG_CLOEXEC);
  const cmsghdr* header = size < 0 || descriptors == nullptr ? nullptr : CMSG_FIRSTHDR(&message);
  if (header != nullptr && header->cmsg_type == SCM_RIGHTS) {
    for (std::size_t at = 0; CMSG_LEN(at) < header->cmsg_len; at += sizeof(int)) {
      descriptors->emplace_back(load_raw<int>(CMSG_DATA(header) + at));
    }
  }
  return size;
}

}  // namespace triplane
