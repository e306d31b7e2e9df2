// What af_packet leaves undone with its sockets: filtering, counting what they miss, and steering among them.
#pragma once

#include <linux/filter.h>

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace triplane {

using BpfProgram = std::vector<sock_filter>;

inline constexpr unsigned kMostPacketSockets = 16;

// The size of a socket's two rings, which the driver locks in memory.
class PacketRings {
 public:
  static constexpr std::size_t kLeastBytes = 1 << 20;

  // As large as the limit on locked memory allows for so many sockets.
  explicit PacketRings(unsigned sockets);

  [[nodiscard]] std::string driver_arguments() const;

  // The driver puts its sockets in a group that hashes IP addresses, and Linux lets no socket leave its group. So
  // before the first frame is read, this puts sockets of the same shape under the driver's descriptors and mappings, in
  // a group where `program` picks the queue. It is false, with nothing changed, if the driver's are not as expected.
  [[nodiscard]] bool regroup(std::span<const int> sockets, const BpfProgram& program) const;

 private:
  [[nodiscard]] std::size_t bytes() const;

  unsigned frames_ = 2048;
};

// Keeps IP and other protocols that are none of ours out of the socket's ring. Throws std::system_error.
void filter_protocols(int socket);

// How many frames found the ring full since the last call.
[[nodiscard]] std::uint64_t take_misses(int socket);

}  // namespace triplane
