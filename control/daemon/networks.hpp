// The housekeeping of all enabled networks, fed from the workers' rings.
#pragma once

#include "control/daemon/config/config.hpp"
#include "control/daemon/network_control.hpp"

namespace triplane {

class Networks {
 public:
  Networks(const Config& config, Dataplane& dataplane, const Log& log);

  // Null if it is disabled.
  [[nodiscard]] NetworkControl* find(Network network) const {
    return controls_[static_cast<std::size_t>(network)].get();
  }
  [[nodiscard]] bool settled() const;
  // What the control thread has dropped.
  [[nodiscard]] const Counters& counters() const { return counters_; }

  // Takes a bounded amount from the workers, and says whether there was any.
  bool take_from_workers();
  // See Node::rejoin.
  void rejoin(Mac mac, std::uint16_t mtu);
  // Says when to call again.
  Instant tick();

 private:
  void receive(Bytes frame);

  Dataplane& dataplane_;
  Counters counters_;
  std::array<std::unique_ptr<NetworkControl>, kNetworks.size()> controls_;
};

}  // namespace triplane
