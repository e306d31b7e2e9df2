#include "dataplane/worker/requests/network.hpp"

#include "dataplane/worker/transports.hpp"

namespace triplane {
namespace {

// If the node's answer has not settled its worker, the hash does.
void resume_connect(Context& context, const RouteMessage& question) {
  const NodeAddress node{context.station(question.network).key_network(question.node.network), question.node.node};
  context.affinity->settle(node, AffinityTable::kByHash);
  const auto app = std::ranges::find(context.apps, question.caller, &AppWorker::id);
  if (app == context.apps.end()) return;
  (*app)->events.post({.kind = EventKind::elsewhere, .status = Status::ok, .tag = question.call});
}

}  // namespace

namespace {

void update_prediction(Loop& loop) {
  const Context& context = loop.context();
  loop.transports().recogniser.expect(context.mac, context.vlan, context.stations);
}

}  // namespace

void attach_port(Loop& loop) { loop.context().io.attach(); }

void detach_port(Loop& loop) { loop.context().io.detach(); }

void drop_all_frames(Loop& loop) {
  loop.free_frames();
  for (ThreadRing<HandoffFrame>& ring : loop.context().rings.frames_from) {
    loop.context().counters[Drop::link_down] +=
        ring.drain(UINT32_MAX, [](const HandoffFrame& handed) { rte_pktmbuf_free(handed.frame); });
  }
}

void set_link(Loop& loop, Mac mac, std::uint16_t mtu) {
  loop.context().mac = mac;
  loop.context().io.set_link(mac, mtu);
  update_prediction(loop);
}

void set_station(Loop& loop, Network network, const Station& station) {
  loop.context().station(network) = station;
  update_prediction(loop);
  forget_routes(loop, network);
  for (AppWorker* app : loop.context().apps) app->show_station(network, station);
}

void forget_routes(Loop& loop, Network network) {
  loop.context().routes(network).clear();
  loop.context().rerouting = true;
  loop.transports().for_each([&]<class E>(Host<E>& host) {
    if (Host<E>::kNetwork == network) host.route_sweep.request();
  });
}

void answer_route(Loop& loop, const RouteMessage& question, const std::optional<Route>& route) {
  if (route) loop.context().routes(question.network).store(question.node, *route, loop.context().now);
  if (question.caller != AppId{}) return resume_connect(loop.context(), question);
  loop.transports().with(question.session.protocol, [&](auto& host) {
    Session& session = *host.table.at(question.session.place);
    if (session.live && session.generation == question.session.generation) give_route(host, session, route);
  });
}

void transmit(Loop& loop, Bytes frame) {
  std::uint8_t* room = loop.context().io.frame();
  if (room == nullptr || frame.size() > kMaxFrame) {
    ++loop.context().counters[room == nullptr ? Drop::no_mbuf : Drop::oversize];
    return;
  }
  store_bytes(room, frame);
  loop.context().io.transmit(frame.size());
}

void set_capture_hook(Loop& loop, CaptureHook* hook) { loop.context().io.set_capture_hook(hook); }

}  // namespace triplane
