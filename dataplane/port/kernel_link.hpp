// A Linux interface under af_packet or af_xdp: what those drivers do not tell us, asked of the kernel directly.
#pragma once

#include <string>

#include "mempool/descriptor.hpp"

struct ifreq;

namespace triplane {

class KernelLink {
 public:
  // Joins all multicast groups for as long as it lives. Throws std::runtime_error with the cause and the remedy.
  explicit KernelLink(std::string name);

  [[nodiscard]] bool running() const;
  [[nodiscard]] unsigned mtu() const;
  [[nodiscard]] unsigned channels() const;

 private:
  bool ask(unsigned long request, ifreq& answer) const;

  std::string name_;
  Descriptor socket_;
};

}  // namespace triplane
