// One Triplane node and one foreign peer, with a link each way, in virtual time.
#pragma once

#include "tests/simulation/foreign/link.hpp"
#include "tests/simulation/foreign/peer.hpp"
#include "tests/support/any_host.hpp"

namespace triplane::simulation {

class Testbed {
 public:
  Testbed(const Habits& habits, const LinkModel& model, Random& random, bool trace);

  // Moves on to the next frame or timer, or to `limit` if that comes first. False if nothing is left to happen.
  bool step(Instant limit = kNever);
  // The peer boots again, and calls. What it cannot tell from an answer is kept from it: its first packet arrives,
  // and before any that was meant for its last life.
  void restart_peer(std::unique_ptr<Peer> next);

  [[nodiscard]] Instant now() const { return now_; }
  [[nodiscard]] test::RecordingHost& records() const { return host->records(); }
  [[nodiscard]] Peer& peer() const { return *lives.back(); }
  [[nodiscard]] Address peer_address() const;

  const Protocol protocol;
  const std::unique_ptr<test::AnyHost> host;
  std::vector<std::unique_ptr<Peer>> lives;
  Link to_peer;
  Link to_triplane;
  std::size_t frames_sent = 0;  // By Triplane.

 private:
  void launch();
  void print(std::string_view what, Bytes frame) const;

  bool trace_;
  Instant now_ = test::kStart;
};

// SPX's faster options.
[[nodiscard]] inline Options fast_options(Protocol protocol) {
  return protocol == Protocol::spx ? Options{.send_window = 64, .packet_size = 1500}.set(Option::measured_timers)
                                   : Options{};
}

}  // namespace triplane::simulation
