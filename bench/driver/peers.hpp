// The remote peers: each keeps at most one message in flight and checks all that it gets. None ever sends twice, so
// whatever the node drops shows as an error.
#pragma once

#include "bench/driver/cable.hpp"
#include "bench/driver/dialects.hpp"
#include "bench/driver/message.hpp"
#include "bench/driver/population.hpp"

namespace triplane::bench {

class Peers {
 public:
  using Indices = std::span<const std::uint32_t>;

  Peers(const Population& population, Mac node);

  // Those that have no connection ask for one. Returns how many.
  unsigned call(Cable& cable, Indices callers);
  // Those whose last message was acknowledged, and whose window is open, send the next.
  void send(Cable& cable, Indices senders);
  // All send, for a load whose acknowledgments go somewhere else.
  void send_blind(Cable& cable, Indices senders);
  // VINES expects to hear from a peer without asking.
  void keep_alive(Cable& cable, Indices senders);

  // Reads and answers up to a burst of frames, and returns how many.
  unsigned listen(Cable& cable);
  // The same for a port that only sends each frame back, which then counts as received and acknowledged.
  unsigned listen_to_mirror(Cable& cable);

  [[nodiscard]] const Tally& tally() const { return tally_; }
  [[nodiscard]] std::uint64_t opened() const { return opened_; }
  [[nodiscard]] std::uint64_t closed() const { return closed_; }
  [[nodiscard]] std::uint64_t frames_heard() const { return frames_heard_; }

 private:
  enum class Stage : std::uint8_t { closed, calling, open, awaiting_ack };

  struct Peer {
    Half half;
    Number limit;
    std::uint32_t messages_sent = 0;
    Checker checker;
    Protocol protocol = Protocol::none;
    Stage stage = Stage::closed;
  };

  template <class Hear>
  unsigned for_each_heard(Cable& cable, Hear hear);
  template <class Dialect>
  void say(Cable& cable, const Peer& peer, Kind kind) const;
  template <class Dialect>
  void send_message(Cable& cable, Peer& peer);
  template <class Dialect>
  void hear(Cable& cable, Peer& peer, const Heard& heard);
  void check(Peer& peer, const Heard& heard);

  std::vector<Peer> peers_;
  Mac node_;
  std::uint32_t payload_;
  Tally tally_;
  std::uint64_t opened_ = 0;
  std::uint64_t closed_ = 0;
  std::uint64_t frames_heard_ = 0;
};

}  // namespace triplane::bench
