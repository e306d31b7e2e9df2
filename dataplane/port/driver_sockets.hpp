// The sockets that af_packet and af_xdp open. They hide them, and a worker needs its queue's to sleep on.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <span>
#include <vector>

namespace triplane {

class DriverSockets {
 public:
  // To be made before the driver opens any.
  DriverSockets() : before_(raw_sockets()) {}

  // One for each of a port's queues, in their order; or none, if they cannot all be told apart.
  [[nodiscard]] std::vector<int> of_queues(std::uint16_t port, std::uint16_t queues) const;

 private:
  // This process's packet and XDP sockets, by inode.
  [[nodiscard]] static std::map<ino_t, int> raw_sockets();

  std::map<ino_t, int> before_;
};

// Where this process has mapped a socket's rings, if it has.
[[nodiscard]] std::span<std::byte> mapping_of(int socket);

}  // namespace triplane
