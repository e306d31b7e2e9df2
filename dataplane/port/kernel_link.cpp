#include "dataplane/port/kernel_link.hpp"

#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <stdexcept>

#include "protocols/common/text.hpp"

namespace triplane {
namespace {

bool ethtool(const std::string& interface, void* command) {
  ifreq request{};
  interface.copy(request.ifr_name, IFNAMSIZ - 1);
  request.ifr_data = static_cast<char*>(command);
  return ioctl(Descriptor(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)).get(), SIOCETHTOOL, &request) == 0;
}

std::uint32_t offload_flags(const std::string& interface) {
  ethtool_value flags{.cmd = ETHTOOL_GFLAGS};
  return ethtool(interface, &flags) ? flags.data : 0;
}

bool set_offload_flags(const std::string& interface, std::uint32_t flags) {
  ethtool_value command{.cmd = ETHTOOL_SFLAGS, .data = flags};
  return ethtool(interface, &command);
}

}  // namespace

KernelLink::KernelLink(const Interface& interface)
    : name_(interface.name), index_(interface.index), socket_(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)) {
  if (!socket_) {
    throw std::runtime_error(
        fmt::format("cannot open {} for raw frames; run as root, or with CAP_NET_RAW", printable(name_)));
  }
  join(PACKET_MR_ALLMULTI, "cannot receive multicast frames");
}

KernelLink::~KernelLink() {
  if (stripped_tags_ && if_nametoindex(name_.c_str()) == index_)
    set_offload_flags(name_, offload_flags(name_) | ETH_FLAG_RXVLAN);
}

// Unlike the interface's flags, a membership ends with its socket, however the process ends.
void KernelLink::join(unsigned short membership, const char* failure) const {
  const packet_mreq request{.mr_ifindex = static_cast<int>(index_), .mr_type = membership};
  checked(setsockopt(socket_.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request), failure);
}

void KernelLink::pass_all_vlans() const { join(PACKET_MR_PROMISC, "cannot get past the VLAN filter"); }

void KernelLink::keep_vlan_tags() {
  const std::uint32_t flags = offload_flags(name_);
  if ((flags & ETH_FLAG_RXVLAN) == 0) return;
  stripped_tags_ = set_offload_flags(name_, flags & ~std::uint32_t{ETH_FLAG_RXVLAN});
  if (!stripped_tags_) {
    throw std::runtime_error(
        fmt::format("{} strips VLAN tags and cannot be told not to; leave port.driver at af_packet", printable(name_)));
  }
}

unsigned count_channels(const std::string& interface) {
  ethtool_channels counts{.cmd = ETHTOOL_GCHANNELS};
  return ethtool(interface, &counts) ? std::max(counts.combined_count + counts.rx_count, 1U) : 1;
}

}  // namespace triplane
