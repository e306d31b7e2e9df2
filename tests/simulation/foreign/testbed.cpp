#include "tests/simulation/foreign/testbed.hpp"

#include <fmt/core.h>

namespace triplane::simulation {

Testbed::Testbed(const Habits& habits, const LinkModel& model, Random& random, bool trace)
    : protocol(habits.protocol),
      host(test::make_host(protocol, test::numbered_station(facts(protocol).network, 0))),
      to_peer(model, random),
      to_triplane(model, random),
      trace_(trace) {
  const Network network = facts(protocol).network;
  records().default_route = test::route_to(network, test::numbered_station(network, 1));
  records().releases_at_once = true;
  records().listeners[kTriplaneSocket] = {};
  records().ports[kTriplaneSocket].room = 1 << 30;
  lives.push_back(make_peer(habits));
}

Address Testbed::peer_address() const {
  return test::address_of(test::numbered_station(facts(protocol).network, 1), kPeerSocket, protocol);
}

void Testbed::print(std::string_view what, Bytes frame) const {
  if (!trace_) return;
  fmt::print("{:11.6f} {} {} ({} bytes)\n", std::chrono::duration<double>(now_ - test::kStart).count(), what,
             test::to_hex(frame.first(kMinFrame).subspan(32)), frame.size());
}

void Testbed::launch() {
  for (test::TimedFrame& frame : records().take_sent()) {
    print("Triplane sends   ", frame.bytes);
    ++frames_sent;
    to_peer.offer(std::move(frame.bytes), now_);
  }
  for (test::Buffer& frame : std::exchange(peer().outbox, {})) to_triplane.offer(std::move(frame), now_);
}

bool Testbed::step(Instant limit) {
  launch();
  const Instant next = std::min(
      {limit, records().next_timer(), peer().next_timer(), to_peer.next_arrival(), to_triplane.next_arrival()});
  if (next == kNever) return false;
  now_ = std::max(now_, next);
  host->advance_to(now_);
  peer().run_timers(now_);
  if (to_peer.next_arrival() <= now_) {
    const test::Buffer frame = to_peer.take();
    print("the peer receives", frame);
    peer().receive(frame, now_);
  }
  if (to_triplane.next_arrival() <= now_) {
    const test::Buffer frame = to_triplane.take();
    print("Triplane receives", frame);
    host->receive(frame);
  }
  launch();
  return true;
}

void Testbed::restart_peer(std::unique_ptr<Peer> next) {
  launch();
  to_peer.clear();
  to_triplane.clear();
  lives.push_back(std::move(next));
  peer().call(now_);
  print("after a restart, Triplane receives", peer().outbox.front());
  host->receive(peer().outbox.front());
  peer().outbox.erase(peer().outbox.begin());
}

}  // namespace triplane::simulation
