// The engines and networks that a worker runs. A new protocol is added here.
#pragma once

#include <tuple>

#include "dataplane/worker/rx/rx_batch.hpp"
#include "protocols/appletalk/adsp/engine.hpp"
#include "protocols/appletalk/network.hpp"
#include "protocols/common/datagram_engine.hpp"
#include "protocols/netware/network.hpp"
#include "protocols/netware/spx/engine.hpp"
#include "protocols/vines/ipc/engine.hpp"
#include "protocols/vines/network.hpp"
#include "protocols/vines/spp/engine.hpp"

namespace triplane {

template <class E>
concept Receives = requires { typename E::Packet; };

template <class E>
struct Transport : Host<E> {
  using Host<E>::Host;
};

template <Receives E>
struct Transport<E> : Host<E> {
  using Host<E>::Host;
  RxBatch<E> rx_batch;
};

template <class... Engines>
class TransportSet : Transport<Engines>... {
 public:
  TransportSet(Context& context, const WorkerSettings& settings) : Transport<Engines>(context, settings)... {
    static_assert((EngineHost<Host<Engines>> && ...) && (Engine<Engines, Host<Engines>> && ...));
  }

  template <class E>
  [[nodiscard]] Transport<E>& of() {
    return *this;
  }

  template <class Visit>
  [[gnu::always_inline]] void for_each(Visit&& visit) {
    (visit(of<Engines>()), ...);
  }

  // Calls `visit` with the protocol's Host. False if there is no such protocol.
  template <class Visit>
  [[gnu::always_inline]] bool with(Protocol protocol, Visit&& visit) {
    return ((protocol == Engines::kProtocol && (visit(static_cast<Host<Engines>&>(of<Engines>())), true)) || ...);
  }
};

struct Transports : TransportSet<spx::Spx, adsp::Adsp, spp::Spp, ipc::Ipc, datagram::Sender<netware::Layer>,
                                 datagram::Sender<appletalk::Layer>, datagram::Sender<vines::Layer>> {
  using TransportSet::TransportSet;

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
