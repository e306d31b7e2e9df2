#include "dataplane/port/netlink.hpp"

#include <libmnl/libmnl.h>
#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>

#include <algorithm>

#include "mempool/descriptor.hpp"

namespace triplane {
namespace {

using NetlinkSocket = std::unique_ptr<mnl_socket, int (*)(mnl_socket*)>;
using NetlinkBuffer = std::vector<char>;

constexpr std::size_t kNetlinkBuffer = 32768;

NetlinkSocket open_netlink(unsigned groups, int flags) {
  NetlinkSocket socket(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | flags), mnl_socket_close);
  checked(socket ? mnl_socket_bind(socket.get(), groups, MNL_SOCKET_AUTOPID) : -1, "cannot open a netlink socket");
  return socket;
}

int read_tap(const nlattr* attribute, void* into) {
  if (mnl_attr_get_type(attribute) == IFLA_TUN_MULTI_QUEUE)
    static_cast<Interface*>(into)->shared_tap = mnl_attr_get_u8(attribute) != 0;
  return MNL_CB_OK;
}

int read_kind(const nlattr* attribute, void* into) {
  Interface& interface = *static_cast<Interface*>(into);
  if (mnl_attr_get_type(attribute) == IFLA_INFO_KIND) interface.kind = mnl_attr_get_str(attribute);
  const bool of_tap = mnl_attr_get_type(attribute) == IFLA_INFO_DATA && interface.kind == "tun" && interface.ethernet;
  return of_tap ? mnl_attr_parse_nested(attribute, read_tap, into) : MNL_CB_OK;
}

int read_attribute(const nlattr* attribute, void* into) {
  Interface& interface = *static_cast<Interface*>(into);
  switch (mnl_attr_get_type(attribute)) {
    case IFLA_IFNAME:
      interface.name = mnl_attr_get_str(attribute);
      break;
    case IFLA_MTU:
      interface.mtu = mnl_attr_get_u32(attribute);
      break;
    case IFLA_MASTER:
      interface.master = mnl_attr_get_u32(attribute);
      break;
    case IFLA_LINK:
      interface.parent = mnl_attr_get_u32(attribute);
      break;
    case IFLA_LINK_NETNSID:
      interface.parent = 0;
      break;
    case IFLA_CARRIER:
      interface.carrier = interface.up && mnl_attr_get_u8(attribute) != 0;
      break;
    case IFLA_ADDRESS:
      if (mnl_attr_get_payload_len(attribute) != 6) break;
      interface.mac = {load48(static_cast<const std::uint8_t*>(mnl_attr_get_payload(attribute)))};
      break;
    case IFLA_LINKINFO:
      return mnl_attr_parse_nested(attribute, read_kind, into);
    default:
      break;
  }
  return MNL_CB_OK;
}

int read_interface(const nlmsghdr* message, void* list) {
  const auto& header = *static_cast<const ifinfomsg*>(mnl_nlmsg_get_payload(message));
  // A bridge speaks of its members in messages of another family.
  if (header.ifi_family != AF_UNSPEC) return MNL_CB_OK;
  Interface& interface = static_cast<std::vector<Interface>*>(list)->emplace_back();
  interface.index = static_cast<unsigned>(header.ifi_index);
  interface.ethernet = header.ifi_type == ARPHRD_ETHER || header.ifi_type == ARPHRD_LOOPBACK;
  interface.up = (header.ifi_flags & IFF_UP) != 0;
  interface.promiscuous = (header.ifi_flags & IFF_PROMISC) != 0;
  return mnl_attr_parse(message, sizeof header, read_attribute, &interface);
}

// The interface of that name or, with no name, all of them.
std::vector<Interface> ask_for_interfaces(const NetlinkSocket& socket, const std::string& name) {
  NetlinkBuffer buffer(kNetlinkBuffer);
  nlmsghdr* request = mnl_nlmsg_put_header(buffer.data());
  request->nlmsg_type = RTM_GETLINK;
  request->nlmsg_flags = NLM_F_REQUEST | (name.empty() ? NLM_F_DUMP : NLM_F_ACK);
  mnl_nlmsg_put_extra_header(request, sizeof(ifinfomsg));
  mnl_attr_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
  if (!name.empty()) mnl_attr_put_strz(request, IFLA_IFNAME, name.c_str());

  std::vector<Interface> found;
  int state = mnl_socket_sendto(socket.get(), request, request->nlmsg_len) < 0 ? MNL_CB_ERROR : MNL_CB_OK;
  while (state == MNL_CB_OK) {
    const ssize_t size = mnl_socket_recvfrom(socket.get(), buffer.data(), buffer.size());
    state = size < 0 ? MNL_CB_ERROR : mnl_cb_run(buffer.data(), size, 0, 0, read_interface, &found);
  }
  // The list changed while it was being read.
  if (state == MNL_CB_ERROR && errno == EINTR) return ask_for_interfaces(open_netlink(0, 0), name);
  if (state == MNL_CB_ERROR && errno != ENODEV) checked(-1, "cannot ask Linux about its interfaces");
  return found;
}

std::optional<Interface> ask_for_interface(const NetlinkSocket& socket, const std::string& name) {
  if (name.empty() || name.size() >= IF_NAMESIZE) return std::nullopt;
  auto found = ask_for_interfaces(socket, name);
  return found.empty() ? std::nullopt : std::optional(std::move(found.front()));
}

}  // namespace

std::vector<Interface> list_interfaces() { return ask_for_interfaces(open_netlink(0, 0), ""); }

std::optional<Interface> find_interface(const std::string& name) { return ask_for_interface(open_netlink(0, 0), name); }

InterfaceEvents::InterfaceEvents() : socket_(open_netlink(RTMGRP_LINK, SOCK_NONBLOCK)), queries_(open_netlink(0, 0)) {}

std::optional<Interface> InterfaceEvents::find(const std::string& name) const {
  return ask_for_interface(queries_, name);
}

int InterfaceEvents::descriptor() const { return mnl_socket_get_fd(socket_.get()); }

bool InterfaceEvents::saw_break(unsigned index) {
  NetlinkBuffer buffer(kNetlinkBuffer);
  std::vector<Interface> states;
  bool lost_some = false;
  for (;;) {
    const ssize_t size = mnl_socket_recvfrom(socket_.get(), buffer.data(), buffer.size());
    if (size < 0 && errno != ENOBUFS) break;
    lost_some |= size < 0 || mnl_cb_run(buffer.data(), size, 0, 0, read_interface, &states) == MNL_CB_ERROR;
  }
  const auto broken = [index](const Interface& state) { return state.index == index && !state.carrier; };
  return index != 0 && (lost_some || std::ranges::any_of(states, broken));
}

}  // namespace triplane
