// The remote peers: each keeps at most one message in flight and checks all that it gets. Unless the link is lossy,
// none ever sends twice, so whatever the node drops shows as an error.
#pragma once

#include "bench/driver/codecs.hpp"
#include "bench/driver/message.hpp"
#include "bench/driver/virtual_nic.hpp"
#include "bench/driver/workload.hpp"

namespace triplane::bench {

class Peers {
 public:
  using Indices = std::span<const std::uint32_t>;

  Peers(const Workload& workload, Mac node);

  // Those that have no connection ask for one. Returns how many.
  unsigned call(VirtualNic& nic, Indices callers);
  // Each sends the node a datagram, which shows the way to it, and waits for its call.
  void await_call(VirtualNic& nic, Indices callees);
  // Those whose last message was acknowledged, and whose window is open, send the next.
  void send(VirtualNic& nic, Indices senders);
  // On a lossy link, those that still wait for an acknowledgment send their message again. `send` does that too.
  void resend(VirtualNic& nic);
  // All send, for a load whose acknowledgments go somewhere else.
  void send_blind(VirtualNic& nic, Indices senders);
  // VINES expects to hear from a peer without asking.
  void keep_alive(VirtualNic& nic, Indices senders);

  // Reads and answers up to a burst of frames, and returns how many.
  unsigned listen(VirtualNic& nic) { return listen(nic, nic); }
  unsigned listen(VirtualNic& from, VirtualNic& nic);
  // The same for a port that only sends each frame back, which then counts as received and acknowledged.
  unsigned listen_to_mirror(VirtualNic& nic);

  [[nodiscard]] const Totals& totals() const { return totals_; }
  [[nodiscard]] std::uint64_t opened() const { return opened_; }
  [[nodiscard]] std::uint64_t closed() const { return closed_; }
  [[nodiscard]] std::uint64_t frames_heard() const { return frames_heard_; }

 private:
  enum class Phase : std::uint8_t { closed, calling, called, open, awaiting_ack };

  struct Peer {
    Flow flow;
    Number limit;
    std::uint32_t messages_sent = 0;
    Checker checker;
    Protocol protocol = Protocol::none;
    Phase phase = Phase::closed;
  };

  template <class Hear>
  unsigned for_each_heard(VirtualNic& nic, Hear hear);
  template <class Codec>
  void send_control(VirtualNic& nic, const Peer& peer, Kind kind) const;
  template <class Codec>
  void send_message(VirtualNic& nic, Peer& peer);
  template <class Codec>
  void hear(VirtualNic& nic, Peer& peer, const Decoded& heard);
  template <class Codec>
  void write_message(VirtualNic& nic, const Peer& peer);
  template <class Codec>
  void repeat_message(VirtualNic& nic, Peer peer);
  [[nodiscard]] bool loses() { return loss_percent_ != 0 && random_() % 100 < loss_percent_; }
  void check(Peer& peer, const Decoded& heard);

  std::vector<Peer> peers_;
  Mac node_;
  std::uint32_t payload_;
  std::uint32_t loss_percent_;
  std::minstd_rand random_;
  Totals totals_;
  std::uint64_t opened_ = 0;
  std::uint64_t closed_ = 0;
  std::uint64_t frames_heard_ = 0;
};

}  // namespace triplane::bench
