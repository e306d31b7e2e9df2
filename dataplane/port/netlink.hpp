// What Linux says over netlink about the interfaces of our network namespace.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "protocols/common/ethernet.hpp"

struct mnl_socket;

namespace triplane {

struct Interface {
  std::string name;
  bool ethernet = true;
  bool up = true;
  bool carrier = true;
  bool promiscuous = false;  // By the operator's flag, and not by any socket's wish.
  bool shared_tap = false;   // A tap with several queues, to which another process may add its own.
  unsigned index = 0;
  unsigned master = 0;  // The index of the bridge or bond that it is a member of.
  unsigned parent = 0;  // The index of the interface that a VLAN or macvlan stands on.
  std::string kind;     // Such as "bridge" or "veth"; empty for a NIC.
  Mac mac;
  unsigned mtu = kMaxLinkPayload;
};

// Each of these throws std::system_error if netlink does not answer.
[[nodiscard]] std::vector<Interface> list_interfaces();
[[nodiscard]] std::optional<Interface> find_interface(const std::string& name);

// Linux's announcements of changes to interfaces, which show a break that was over before anybody looked.
class InterfaceEvents {
 public:
  // Throws std::system_error.
  InterfaceEvents();

  // Readable while announcements wait.
  [[nodiscard]] int descriptor() const;
  // Takes them all, and says whether that interface was down or without a carrier in any.
  [[nodiscard]] bool saw_break(unsigned index);
  // As find_interface, but it needs no new descriptor, which apps may have used up.
  [[nodiscard]] std::optional<Interface> find(const std::string& name) const;

 private:
  std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
  std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> queries_;
};

}  // namespace triplane
