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

// The inode of what is mapped at this address, or 0.
ino_t inode_mapped_at(std::uintptr_t address) {
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    std::istringstream fields(line);
    std::uintptr_t start = 0;
    std::uintptr_t end = 0;
    ino_t inode = 0;
    char dash = 0;
    std::string skipped;
    fields >> std::hex >> start >> dash >> end >> skipped >> skipped >> skipped >> std::dec >> inode;
    if (start <= address && address < end) return inode;
  }
  return 0;
}

// af_xdp tells where each queue's ring is, and the ring is a mapping of its socket.
std::vector<ino_t> xdp_sockets_by_queue(std::uint16_t port, std::uint16_t queues) {
  std::vector<ino_t> inodes;
  rte_power_monitor_cond ring{};
  for (std::uint16_t queue = 0; queue < queues && rte_eth_get_monitor_addr(port, queue, &ring) == 0; ++queue) {
    inodes.push_back(inode_mapped_at(reinterpret_cast<std::uintptr_t>(ring.addr)));
  }
  return inodes;
}

}  // namespace

std::vector<int> DriverSockets::of_queues(std::uint16_t port, std::uint16_t queues) const {
  const std::map<ino_t, int> now = raw_sockets();
  for (const std::vector<ino_t>& order : {packet_sockets_by_age(), xdp_sockets_by_queue(port, queues)}) {
    std::vector<int> sockets;
    for (const ino_t inode : order) {
      if (now.contains(inode) && !before_.contains(inode)) sockets.push_back(now.at(inode));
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
