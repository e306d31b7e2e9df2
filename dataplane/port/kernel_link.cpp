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

KernelLink::KernelLink(std::string name) : name_(std::move(name)) {
  const unsigned index = if_nametoindex(name_.c_str());
  if (index == 0) {
    throw std::runtime_error(fmt::format("there is no interface {}; `ip link` lists them", printable(name_)));
  }
  socket_ = Descriptor(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  if (!socket_) {
    throw std::runtime_error(
        fmt::format("cannot open {} for raw frames; run as root, or with CAP_NET_RAW", printable(name_)));
  }
  // Unlike the interface's flags, a membership ends with its socket, however the process ends.
  const packet_mreq all_groups{.mr_ifindex = static_cast<int>(index), .mr_type = PACKET_MR_ALLMULTI};
  checked(setsockopt(socket_.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &all_groups, sizeof all_groups),
          "cannot receive multicast frames");
}

bool KernelLink::ask(unsigned long request, ifreq& answer) const {
  name_.copy(answer.ifr_name, IFNAMSIZ - 1);
  return ioctl(socket_.get(), request, &answer) == 0;
}

// The carrier is asked for as well, because the flags can follow it by a second.
bool KernelLink::running() const {
  ifreq flags{};
  if (!ask(SIOCGIFFLAGS, flags) || (flags.ifr_flags & IFF_UP) == 0) return false;
  ethtool_value carrier{.cmd = ETHTOOL_GLINK};
  ifreq request{};
  request.ifr_data = reinterpret_cast<char*>(&carrier);
  return (flags.ifr_flags & IFF_RUNNING) != 0 || (ask(SIOCETHTOOL, request) && carrier.data != 0);
}

unsigned KernelLink::mtu() const {
  ifreq answer{};
  return ask(SIOCGIFMTU, answer) ? answer.ifr_mtu : ETH_DATA_LEN;
}

unsigned KernelLink::channels() const {
  ethtool_channels counts{.cmd = ETHTOOL_GCHANNELS};
  ifreq request{};
  request.ifr_data = reinterpret_cast<char*>(&counts);
  return ask(SIOCETHTOOL, request) ? std::max(counts.combined_count + counts.rx_count, 1U) : 1;
}

}  // namespace triplane
