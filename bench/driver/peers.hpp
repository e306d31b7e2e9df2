// The remote peers: each keeps at most one message in flight and checks all that it gets. None ever sends twice, so
// whatever the node drops shows as an error.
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
  unsigned call(VirtualNic& nic, Indices client);
  // Those whose last message was acknowledged, and whose window is open, send the next.
  void send(VirtualNic& nic, Indices senders);
  // All send, for a load whose acknowledgments go somewhere else.
  void send_blind(VirtualNic& nic, Indices senders);
  // VINES expects to hear from a peer without asking.
  void keep_alive(VirtualNic& nic, Indices senders);

  // Reads and answers up to a burst of frames, and returns how many.
  unsigned listen(VirtualNic& nic);
  // The same for a port that only sends each frame back, which then counts as received and acknowledged.
  unsigned listen_to_mirror(VirtualNic& nic);

  [[nodiscard]] const Totals& tally() const { return tally_; }
  [[nodiscard]] std::uint64_t opened() const { return opened_; }
  [[nodiscard]] std::uint64_t closed() const { return closed_; }
  [[nodiscard]] std::uint64_t frames_heard() const { return frames_heard_; }

 private:
  enum class Stage : std::uint8_t { closed, calling, open, awaiting_ack };

  struct Peer {
    Flow flow;
    Number limit;
    std::uint32_t messages_sent = 0;
    Checker checker;
    Protocol protocol = Protocol::none;
    Stage stage = Stage::closed;
  };

  template <class Hear>
  unsigned for_each_heard(VirtualNic& nic, Hear hear);
  template <class Codec>
  void say(VirtualNic& nic, const Peer& peer, Kind kind) const;
  template <class Codec>
  void send_message(VirtualNic& nic, Peer& peer);
  template <class Codec>
  void hear(VirtualNic& nic, Peer& peer, const Decoded& heard);
  void check(Peer& peer, const Decoded& heard);

  std::vector<Peer> peers_;
  Mac node_;
  std::uint32_t payload_;
  Totals tally_;
  std::uint64_t opened_ = 0;
  std::uint64_t closed_ = 0;
  std::uint64_t frames_heard_ = 0;
};

}  // namespace triplane::bench
