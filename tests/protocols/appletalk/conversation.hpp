// Our ADSP engine and a scripted peer, so that a test reads like one of the specification's figures.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <memory>
#include <source_location>

#include "tests/protocols/appletalk/frames.hpp"
#include "tests/support/recording_host.hpp"

namespace triplane::test {

inline constexpr Endpoint kUs{1, 20, 130};
inline constexpr Endpoint kPeer{1, 10, 200};
inline constexpr std::uint16_t kOurId = 0x1001;
inline constexpr std::uint16_t kPeerId = 0x4568;

// What is left out is not checked in a packet that is expected. In one that is sent it is 0, but for the peer's usual
// ConnID and a window of 4,096.
struct Numbers {
  std::optional<std::uint32_t> first;
  std::optional<std::uint32_t> next;
  std::optional<std::uint16_t> window;
  std::optional<std::uint16_t> id;
};

// An ADSP packet.
struct Line {
  std::uint8_t descriptor = 0;
  Numbers numbers;
  std::string data;

  [[nodiscard]] static Line of(const Buffer& frame);
  [[nodiscard]] Line asking() const { return {static_cast<std::uint8_t>(descriptor | 0x40), numbers, data}; }
  [[nodiscard]] Line ending() const { return {static_cast<std::uint8_t>(descriptor | 0x20), numbers, data}; }
};

[[nodiscard]] Line data(const Numbers& numbers, const std::string& bytes);
// The figures' [first:last].
[[nodiscard]] Line bytes(std::uint32_t first, std::uint32_t last, Numbers numbers = {});
[[nodiscard]] Line ack(const Numbers& numbers = {});
[[nodiscard]] Line probe(const Numbers& numbers = {});
[[nodiscard]] Line close_advice(const Numbers& numbers = {});
[[nodiscard]] Line reset(const Numbers& numbers = {});
[[nodiscard]] Line reset_ack(const Numbers& numbers = {});
[[nodiscard]] Line retransmit_advice(const Numbers& numbers = {});
[[nodiscard]] Line attention(Numbers numbers, std::uint16_t code, const std::string& bytes = "");
[[nodiscard]] Line attention_ack(Numbers numbers);
[[nodiscard]] Line request(const Numbers& numbers = {}, std::uint32_t attention = 0, std::uint16_t version = 0x0100);
[[nodiscard]] Line open_ack(std::uint16_t to, const Numbers& numbers = {}, std::uint32_t attention = 0);
[[nodiscard]] Line request_and_ack(std::uint16_t to, const Numbers& numbers = {}, std::uint32_t attention = 0);
[[nodiscard]] Line denial(std::uint16_t to);

// The engine on a fake host, with its app. Calls are about the newest session.
class End {
 public:
  explicit End(Endpoint address = kUs, Mac mac = kOurMac);
  End(const End&) = delete;
  End& operator=(const End&) = delete;
  ~End();

  [[nodiscard]] RecordingHost& host() const;
  [[nodiscard]] Session& session() const { return host().sessions.back(); }
  [[nodiscard]] SessionInfo info() const;
  [[nodiscard]] std::uint64_t drops(Drop reason) const { return host().counters[reason]; }

  void listen(const Options& options = {}) const;
  void connect(Options options = {}, Endpoint to = kPeer) const;
  void accept() const;
  void refuse(Refusal how = Refusal::deny) const;
  Send& send(const std::string& bytes, const Chunk& details = {}) const;
  void release() const;
  void reset() const;
  void close() const;
  void abort() const;

  void receive(Bytes frame) const;
  void wait(Duration time) const;
  void burst(const std::function<void()>& events) const;

 private:
  struct Host;
  std::unique_ptr<Host> host_;
  Endpoint address_;
};

class Peer {
 public:
  using Where = std::source_location;

  explicit Peer(const End& us, Endpoint address = kPeer, Mac mac = kPeerMac) : us_(&us), address_(address), mac_(mac) {}

  [[nodiscard]] Ddp datagram(const Line& line) const;
  void sends(const Line& line) const { us_->receive(datagram(line).frame()); }

  // The oldest packet not yet looked at, which must be addressed to this peer.
  void expects(const Line& line, Where where = Where::current()) const;
  void expects_nothing(Duration time = {}, Where where = Where::current()) const;
  // Silence for just so long, and then the packet.
  void expects_after(Duration time, const Line& line, Where where = Where::current()) const;
  // All packets not yet looked at.
  std::vector<Line> takes() const;  // NOLINT(modernize-use-nodiscard): a test may only want them gone.

 private:
  const End* us_;
  Endpoint address_;
  Mac mac_;
};

struct Setting {
  std::uint16_t window = 4096;  // The peer's.
  std::uint32_t buffers = 0;    // Ours.
  Duration round_trip = 25ms;   // Of the opening dialog, which makes the first retransmit timer twelve times that.
};

class AdspConversation : public testing::Test {
 protected:
  // We call, and the peer answers.
  void establish(const Setting& setting = {});

  End us;
  Peer peer{us};
};

}  // namespace triplane::test
