// An SPX connection as a conversation in virtual time: our app on one side, and a scripted peer on the other.
#pragma once

#include <gmock/gmock.h>

#include "protocols/netware/network.hpp"
#include "protocols/netware/spx/engine.hpp"
#include "tests/protocols/netware/wire.hpp"
#include "tests/support/fake_host.hpp"

namespace triplane::test {

using SpxHost = FakeHost<spx::Spx, netware::Layer>;

inline constexpr std::uint16_t kOurId = 0x1001;
inline constexpr std::uint16_t kPeerId = 0x5678;

// Of a call, over the fake host's routes, which cost no ticks.
inline constexpr Duration kFirstRetry = 750ms;

class Us {
 public:
  explicit Us(std::shared_ptr<SpxHost> shared) : host(*shared), owner_(std::move(shared)) {}

  SpxHost& host;

  [[nodiscard]] Session& session() const { return host.sessions.back(); }
  [[nodiscard]] SessionInfo info() const { return SpxHost::info(session()); }
  [[nodiscard]] std::optional<Status> end() const { return session().end; }
  [[nodiscard]] std::string received() const { return session().text(); }
  [[nodiscard]] std::uint64_t dropped(Drop reason) const { return host.counters[reason]; }

  void connect(Options options = {}, const Address& to = kPeerSocket) const;
  void accept() const;
  Send& send(std::string_view text, const Chunk& details = {}) const;
  // One packet for each letter, in one burst.
  void send_each(std::string_view letters) const;
  void close() const;
  void wait(Duration time) const;

 private:
  std::shared_ptr<SpxHost> owner_;
};

class Peer {
 public:
  explicit Peer(SpxHost& host) : host_(host) {}

  // How its packets are addressed.
  SpxFrame envelope{.source_id = kPeerId, .destination_id = kOurId};
  // What it offers when a packet does not say.
  std::uint16_t allocation = 100;

  void sends(Says says) const;
  void requests(Says says = {}, std::uint16_t destination_id = 0xffff) const;

  // The oldest packet that it has not looked at, which must already have been sent.
  SpxFrame expects(const Says& wanted) const;
  // The same, of a packet that comes after exactly this much silence.
  SpxFrame expects_after(Duration silence, const Says& wanted) const;
  void expects_nothing(Duration time = {}) const;
  void expect_no_data_for(Duration time) const;
  // Answers watchdog requests, and expects nothing but system packets.
  void stays_alive_for(Duration time, const Says& answer) const;
  void ignores_all() const { host_.sent.clear(); }

 private:
  SpxHost& host_;
};

struct Conversation {
  Us us;
  Peer peer;
};

struct Terms {
  Options options;
  std::uint16_t peer_allocation = 100;
};

[[nodiscard]] Conversation strangers();
[[nodiscard]] Conversation listening(const Options& options = {});
// We have called, and the peer has answered.
[[nodiscard]] Conversation established(const Terms& terms = {});

[[nodiscard]] constexpr Options with(Option option, Options options = {}) { return options.set(option); }
inline constexpr Options kUnwatched = with(Option::no_watchdog);

}  // namespace triplane::test
