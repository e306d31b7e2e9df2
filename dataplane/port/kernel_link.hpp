// What a port asks of the Linux interface under it, for as long as it is open.
#pragma once

#include <string>

#include "dataplane/port/netlink.hpp"
#include "mempool/descriptor.hpp"

namespace triplane {

class KernelLink {
 public:
  // Lets all multicast groups through. Throws std::runtime_error with the cause and the remedy.
  explicit KernelLink(const Interface& interface);
  KernelLink(const KernelLink&) = delete;
  KernelLink& operator=(const KernelLink&) = delete;
  ~KernelLink();

  // A NIC's VLAN filter passes only the VLANs that Linux has joined, unless it is promiscuous.
  void pass_all_vlans() const;
  // Stops the NIC from stripping tags. Throws std::runtime_error if it cannot be stopped.
  void keep_vlan_tags();

 private:
  void join(unsigned short membership, const char* failure) const;

  std::string name_;
  unsigned index_;
  Descriptor socket_;
  bool stripped_tags_ = false;
};

// How many receive queues the interface has.
[[nodiscard]] unsigned count_channels(const std::string& interface);

}  // namespace triplane
