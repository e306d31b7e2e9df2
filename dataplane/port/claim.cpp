#include "dataplane/port/claim.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>

namespace triplane {

Descriptor claim_port(const PortSettings& settings) {
  Descriptor claim(checked(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "cannot create a socket"));
  // A virtual device's name means nothing outside its process.
  if (!settings.vdev.empty()) return claim;
  // Packet sockets on different VLANs do not disturb each other.
  const bool shared = settings.pci.empty() && settings.driver == Driver::af_packet;
  const std::string name =
      fmt::format("triplane/{}{}/{}", settings.interface, settings.pci, shared ? settings.vlan : 0);
  sockaddr_un address{.sun_family = AF_UNIX};
  const std::size_t size =
      offsetof(sockaddr_un, sun_path) + 1 + name.copy(&address.sun_path[1], sizeof address.sun_path - 1);
  const bool taken = bind(claim.get(), reinterpret_cast<sockaddr*>(&address), size) != 0 && errno == EADDRINUSE;
  return taken ? Descriptor() : std::move(claim);
}

}  // namespace triplane
