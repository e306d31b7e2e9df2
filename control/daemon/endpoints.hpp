// Who holds which socket: the apps' listeners and ports, and the names advertised for them.
#pragma once

#include "control/daemon/apps.hpp"
#include "control/daemon/networks.hpp"
#include "dataplane/worker/requests/apps.hpp"

namespace triplane {

class Endpoints {
 public:
  static constexpr std::size_t kMaxNames = 16;  // For one endpoint.

  struct Holder {
    AttachedApp* app;
    std::uint32_t index;
    std::vector<RequestId> names;
  };

  // The threads of one process share a socket, each for its own worker.
  using Holders = std::vector<Holder>;

  Endpoints(Dataplane& dataplane, Networks& networks) : dataplane_(dataplane), networks_(networks) {}

  // Takes the address's socket, or a dynamic one, and gives the whole address.
  Result<Address> open(AttachedApp& app, const Address& address, EndpointSettings settings);
  Status close(AttachedApp& app, std::uint32_t index);
  void close_all(AttachedApp& app);

  // `finished` is not called if the endpoint closes first.
  void advertise(AttachedApp& app, std::uint32_t index, const Name& name, const std::function<void(Status)>& finished);

  // By this node's short address.
  [[nodiscard]] const std::map<Address, Holders>& all() const { return sockets_; }

 private:
  using Key = std::pair<AppId, std::uint32_t>;

  [[nodiscard]] Result<std::uint16_t> choose_socket(const AttachedApp& app, const Address& address);
  [[nodiscard]] Holders::iterator holder_of(const Key& key);
  void share_out(const Holders& holders);

  Dataplane& dataplane_;
  Networks& networks_;
  std::map<Address, Holders> sockets_;
  std::map<Key, Address> opened_;
  std::array<std::uint32_t, kNetworks.size()> next_dynamic_{};
};

}  // namespace triplane
