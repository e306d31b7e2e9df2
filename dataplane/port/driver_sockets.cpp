// Descriptor numbers do not show the order in which sockets were opened, since other threads take and free them too.
#include "dataplane/port/driver_sockets.hpp"

#include <rte_ethdev.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <filesystem>
#include <fstream>
#include <sstream>

namespace triplane {
namespace {

// The kernel lists packet sockets oldest first, each with its inode last.
std::vector<ino_t> packet_sockets_by_age() {
  std::vector<ino_t> inodes;
  std::ifstream list("/proc/thread-self/net/packet");
  for (std::string line; std::getline(list, line);) {
    line.erase(line.find_last_not_of(' ') + 1);
    inodes.push_back(std::strtoull(line.c_str() + line.rfind(' ') + 1, nullptr, 10));
  }
  return inodes;
}

struct MappedFile {
  std::uintptr_t start = 0;
  std::uintptr_t end = 0;
  ino_t inode = 0;
};

// The first of this process's mappings of a socket that is `wanted`, or an empty one.
template <class Wanted>
MappedFile find_mapped_socket(Wanted wanted) {
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    std::istringstream fields(line);
    MappedFile file;
    char dash = 0;
    std::string word;
    fields >> std::hex >> file.start >> dash >> file.end >> word >> word >> word >> std::dec >> file.inode >> word;
    if (word.starts_with("socket:") && wanted(file)) return file;
  }
  return {};
}

// af_xdp tells where each queue's ring is, and the ring is a mapping of its socket.
std::vector<ino_t> xdp_sockets_by_queue(std::uint16_t port, std::uint16_t queues) {
  std::vector<ino_t> inodes;
  rte_power_monitor_cond ring{};
  for (std::uint16_t queue = 0; queue < queues && rte_eth_get_monitor_addr(port, queue, &ring) == 0; ++queue) {
    const auto at = reinterpret_cast<std::uintptr_t>(ring.addr);
    inodes.push_back(
        find_mapped_socket([at](const MappedFile& file) { return file.start <= at && at < file.end; }).inode);
  }
  return inodes;
}

}  // namespace

std::span<std::byte> mapping_of(int socket) {
  struct stat status {};
  if (fstat(socket, &status) != 0) return {};
  const MappedFile found = find_mapped_socket([&](const MappedFile& file) { return file.inode == status.st_ino; });
  return {reinterpret_cast<std::byte*>(found.start), found.end - found.start};  // NOLINT(performance-no-int-to-ptr)
}

std::vector<int> DriverSockets::of_queues(std::uint16_t port, std::uint16_t queues) const {
  const std::map<ino_t, int> now = raw_sockets();
  for (const std::vector<ino_t>& order : {packet_sockets_by_age(), xdp_sockets_by_queue(port, queues)}) {
    std::vector<int> sockets;
    for (const ino_t inode : order) {
      const bool is_new = now.contains(inode) && !before_.contains(inode);
      if (is_new && !mapping_of(now.at(inode)).empty()) sockets.push_back(now.at(inode));
    }
    if (sockets.size() == queues) return sockets;
  }
  return {};
}

std::map<ino_t, int> DriverSockets::raw_sockets() {
  std::map<ino_t, int> sockets;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored)) {
    const int fd = std::stoi(entry.path().filename());
    int family = 0;
    socklen_t size = sizeof family;
    struct stat status {};
    if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &size) == 0 && (family == AF_PACKET || family == AF_XDP) &&
        fstat(fd, &status) == 0) {
      sockets[status.st_ino] = fd;
    }
  }
  return sockets;
}

}  // namespace triplane
