// The model app at one end of a connection: what it does, and what it is owed.
#pragma once

#include <unordered_map>

#include "tests/simulation/stream_check.hpp"
#include "tests/simulation/world.hpp"

namespace triplane::simulation {

class End;

// Two apps that mean to talk. Side 0 calls; a repeated request can give side 1 more than one end.
struct Conversation {
  enum class Opening : std::uint8_t { listener, refused, simultaneous, given };

  Opening opening = Opening::listener;
  std::array<std::size_t, 2> nodes{};
  std::array<std::uint16_t, 2> sockets{};
  std::array<bool, 2> closes{};  // Once both sides have sent everything.
  bool spans_calm = false;       // Some of it is kept back until the calm.
  std::size_t warm_up = 0;       // Packets each way before the faults.
  bool promised = false;         // The network gives it no excuse to fail.
  bool abandoned = false;        // An app gave it one.
  std::vector<End*> ends;
};

class End {
 public:
  End(World& world, Conversation& conversation, std::size_t side, test::Session& session, const Options& options);

  void observe_deliveries();
  // False if the send is not this end's.
  bool observe_completion(const test::Send& send);
  void observe_end();
  Instant act();

  [[nodiscard]] bool over() const { return !machine_.running || session_.end.has_value(); }
  [[nodiscard]] bool warmed_up() const { return warm_up_writes_ == 0 && unfinished_.empty(); }
  // Whether this end and its peer are open, and to each other.
  [[nodiscard]] bool established() const { return paired() && !over() && !peer_->over(); }

 private:
  [[nodiscard]] bool paired() const { return peer_ != nullptr && peer_->peer_ == this; }
  [[nodiscard]] bool promised() const { return conversation_.promised && !conversation_.abandoned; }
  [[nodiscard]] bool all_written() const { return warm_up_writes_ + faulty_writes_ + calm_writes_ == 0; }
  [[nodiscard]] bool all_done() const { return all_written() && unfinished_.empty(); }
  void find_peer();
  void answer();
  void quit();
  void close();
  Instant read();
  Instant write();
  std::size_t* writes_due();
  void write_one();
  void send(Bytes payload, const Chunk& details);

  World& world_;
  Random& random_;
  Conversation& conversation_;
  std::size_t side_;
  Machine& machine_;
  test::Session& session_;
  Options options_;
  End* peer_ = nullptr;
  StreamCheck outgoing_;
  std::unordered_map<const test::Send*, std::size_t> unfinished_;  // With their numbers in `outgoing_`.

  std::size_t warm_up_writes_;
  std::size_t faulty_writes_;
  std::size_t calm_writes_;
  std::size_t most_unfinished_;
  Duration writing_pause_;
  Duration reading_pause_;
  unsigned extras_;  // The percentage of writes that are attentions, and thrice that of resets.
  bool hasty_;       // It closes behind its last write, whatever the peer is doing.
  Instant answer_at_;
  Instant quit_at_ = kNever;
  Instant write_at_;
  Instant read_at_;
  bool seen_open_ = false;
  bool seen_end_ = false;
  bool any_failed_ = false;
  bool closed_in_calm_ = false;
};

}  // namespace triplane::simulation
