// The engines and networks that a worker runs. A new protocol is added here.
#pragma once

#include <tuple>

#include "dataplane/worker/host.hpp"
#include "protocols/appletalk/network.hpp"
#include "protocols/common/datagram_engine.hpp"
#include "protocols/netware/network.hpp"
#include "protocols/vines/network.hpp"

namespace triplane {

template <class... Engines>
class TransportSet : Host<Engines>... {
 public:
  TransportSet(Context& context, const WorkerSettings& settings) : Host<Engines>(context, settings)... {
    static_assert((EngineHost<Host<Engines>> && ...) && (Engine<Engines, Host<Engines>> && ...));
  }

  template <class E>
  [[nodiscard]] Host<E>& of() {
    return *this;
  }

  template <class Visit>
  [[gnu::always_inline]] void for_each(Visit&& visit) {
    (visit(of<Engines>()), ...);
  }

  // Calls `visit` with the protocol's Host. False if there is no such protocol.
  template <class Visit>
  [[gnu::always_inline]] bool with(Protocol protocol, Visit&& visit) {
    return ((protocol == Engines::kProtocol && (visit(of<Engines>()), true)) || ...);
  }
};

struct Transports : TransportSet<spx::Spx, adsp::Adsp, spp::Spp, ipc::Ipc, datagram::Sender<netware::Layer>,
                                 datagram::Sender<appletalk::Layer>, datagram::Sender<vines::Layer>> {
  using TransportSet::TransportSet;

  Recogniser<spx::Spx, adsp::Adsp, spp::Spp, ipc::Ipc> recogniser;

  template <class Visit>
  [[gnu::always_inline]] static void with_layer(Network network, Visit&& visit) {
    switch (network) {
      case Network::netware:
        return visit(netware::Layer{});
      case Network::appletalk:
        return visit(appletalk::Layer{});
      case Network::vines:
        return visit(vines::Layer{});
    }
  }
};

}  // namespace triplane
