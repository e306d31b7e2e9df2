// Packets with descriptors on a Unix socket, for both ends of the control socket.
#pragma once

#include <sys/un.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mempool/descriptor.hpp"

namespace triplane {

// Nothing if the path is empty or too long.
[[nodiscard]] std::optional<sockaddr_un> unix_address(const std::string& path);
// No descriptor, and errno, on failure.
[[nodiscard]] Descriptor connect_unix(const std::string& path);

// Neither waits, and both answer as the system call does.
ssize_t send_packet(int socket, std::span<const std::byte> packet, std::span<const int> descriptors = {});
// Gives the packet's whole length, even if that did not fit. Descriptors that nobody wants are closed.
ssize_t receive_packet(int socket, std::span<std::byte> packet, std::vector<Descriptor>* descriptors = nullptr);

}  // namespace triplane
