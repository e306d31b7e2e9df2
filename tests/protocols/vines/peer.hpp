// A scripted VINES peer. It writes and reads frames from the documented layouts, without the engines' code.
#pragma once

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "protocols/vines/ipc/engine.hpp"
#include "protocols/vines/network.hpp"
#include "protocols/vines/spp/engine.hpp"
#include "tests/support/fake_host.hpp"

namespace triplane::test {

inline constexpr Station kUs{.up = true, .mac = {0x020000000001}, .address = {0xa, 1}};
inline constexpr Station kThem{.up = true, .mac = {0x020000000002}, .address = {0xb, 0x8001}};
inline constexpr Address kTheirPort{.node = 0x8001, .network = 0xb, .socket = 0xfb};
inline constexpr int kData = 1, kError = 2, kDisconnect = 3, kProbe = 4, kAck = 5;
inline constexpr int kAtOnce = 0x80, kEnd = 0x40, kBegin = 0x20, kAbort = 0x10, kWhole = kBegin | kEnd;

// A frame from them to us.
inline Buffer ip_frame(int protocol, const std::string& payload, int control = 0x0f,
                       const std::string& addresses = "0000000a0001 0000000b8001") {
  return padded(from_hex(fmt::format("020000000001 020000000002 0bad ffff {:04x} {:02x} {:02x} {} {}",
                                     18 + from_hex(payload).size(), control, protocol, addresses, payload)));
}

// An IPC or SPP packet. `word` is the window, the length or the error code.
struct Long {
  int type = kData;
  int control = 0;
  int sequence = 0;
  int ack = 0;
  int word = 0;
  std::string text;

  bool operator==(const Long&) const = default;
  friend std::ostream& operator<<(std::ostream& out, const Long& packet) {
    return out << fmt::format("type {} control {:02x} sequence {} ack {} word {}, {} bytes", packet.type,
                              packet.control, packet.sequence, packet.ack, packet.word, packet.text.size());
  }
};

inline Long long_in(const Buffer& frame) {
  return {frame[36],          frame[37],          load16(&frame[42]),
          load16(&frame[44]), load16(&frame[46]), to_text(Bytes(frame).subspan(48, load16(&frame[16]) - 34U))};
}

// Our host, on port fa with CID 3, and the peer, on port fb with CID 5.
template <class E>
class Conversation : public testing::Test {
 protected:
  Conversation() {
    us.next_id = 3;
    us.default_route = Route{.next_hop = kThem.mac, .cost = 2};
  }

  void peer_sends(const Long& packet, int to_id = 3, int from_id = 5) {
    us.receive(ip_frame(
        E::kProtocol == Protocol::ipc ? 1 : 2,
        fmt::format("00fb 00fa {:02x} {:02x} {:04x} {:04x} {:04x} {:04x} {:04x} {}", packet.type, packet.control,
                    from_id, to_id, packet.sequence, packet.ack, packet.word, to_hex(from_text(packet.text)))));
  }

  // ICP, about one of the frames that were last expected.
  void router_reports(int type, int value, std::size_t frame = 0) {
    us.receive(
        ip_frame(6, fmt::format("{:04x} {:04x} {}", type, value, to_hex(Bytes(seen.at(frame).bytes).subspan(14, 40)))));
  }

  // Exactly these have been sent since the last call.
  void peer_expects(const std::vector<Long>& packets) {
    seen = us.take_sent();
    std::vector<Long> sent;
    sent.reserve(seen.size());
    for (const TimedFrame& frame : seen) sent.push_back(long_in(frame.bytes));
    EXPECT_EQ(sent, packets);
  }

  void peer_expects_nothing_for(Duration time) {
    us.advance(time);
    peer_expects({});
  }

  [[nodiscard]] std::pair<int, int> ids_seen() const {
    return {load16(&seen.at(0).bytes[38]), load16(&seen.at(0).bytes[40])};
  }

  FakeHost<E, vines::Layer> us{kUs};
  std::vector<TimedFrame> seen;
};

// Two of our hosts, and a link between them that loses one frame in `one_in` each way (0: none).
template <class E>
struct Link {
  explicit Link(unsigned one_in) : loss(one_in) {
    left.default_route = Route{.next_hop = kThem.mac, .cost = 2};
    right.default_route = Route{.next_hop = kUs.mac, .cost = 2};
    right.releases_at_once = true;
  }

  // Runs until the condition holds, and returns the virtual time since the start.
  Duration run_until(const auto& done) {
    while (!done() && left.now() < kStart + 60s) {
      for (auto [from, to] : {std::pair(&left, &right), std::pair(&right, &left)}) {
        for (const TimedFrame& frame : from->take_sent()) {
          random = random * 6364136223846793005U + 1442695040888963407U;
          if (loss == 0 || (random >> 33) % loss != 0) to->receive(frame.bytes);
        }
        from->advance(200us);
      }
    }
    return left.now() - kStart;
  }

  FakeHost<E, vines::Layer> left{kUs};
  FakeHost<E, vines::Layer> right{kThem};
  std::uint64_t loss;
  std::uint64_t random = 1;
};

inline std::string numbered(int number, std::size_t size) { return fmt::format("{:.<{}}", number, size); }

}  // namespace triplane::test
