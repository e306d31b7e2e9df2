// SPX in Ethernet II, as NetWare, ipx_wrap and FreeBSD speak it.
#include <map>

#include "tests/simulation/foreign/peer.hpp"

namespace triplane::simulation {

namespace {

class SpxPeer final : public Peer {
 public:
  using Peer::Peer;

 private:
  static constexpr std::uint8_t kSys = 0x80;
  static constexpr std::uint8_t kAck = 0x40;

  void send(std::uint8_t control, std::uint8_t stream, std::size_t sequence, Bytes data = {}) {
    test::Buffer frame = start_frame(0x8137, 42 + data.size());
    std::uint8_t* at = &frame[14];
    store16(at, 0xffff);
    store16(at + 2, 42 + data.size());
    at[5] = 5;
    store32(at + 6, triplane_.address.network);
    store48(at + 10, triplane_.address.node);
    store16(at + 16, remote_socket_);
    store32(at + 18, own_.address.network);
    store48(at + 22, own_.address.node);
    store16(at + 28, habits_.bsd_dialog && !calling_ ? kPeerSocket + 1 : kPeerSocket);
    at[30] = control;
    at[31] = stream;
    store16(at + 32, kPeerId);
    store16(at + 34, open || habits_.bsd_dialog ? remote_id_ : 0xffff);
    store16(at + 36, sequence);
    store16(at + 38, expected_);
    store16(at + 40, expected_ + habits_.receive_window - 1);
    std::ranges::copy(data, at + 42);
    transmit(std::move(frame));
  }

  void send_opener() override { send(kSys | kAck, 0, 0); }
  void send_packet(std::size_t number, bool /*last_for_now*/) override { send(kAck, 0, number, packets[number]); }
  void send_ack() override { send(kSys, 0, acknowledged); }
  void send_keep_alive() override { send(kSys | kAck, 0, acknowledged); }
  [[nodiscard]] bool window_allows(std::size_t number) const override { return open && number < limit_; }

  bool send_close(bool aborting) override {
    if (!aborting) send(kAck, 0xfe, transmitted);
    return false;
  }

  void on_request(const std::uint8_t* at) {
    if (calling_ || end || (open && load16(at + 32) != remote_id_)) return;
    remote_id_ = load16(at + 32);
    remote_socket_ = load16(at + 28);
    limit_ = std::max<std::size_t>(limit_, static_cast<std::uint16_t>(load16(at + 40) + 1));
    heard_at_ = now_;
    if (!open) establish();
    send(habits_.bsd_dialog ? kSys | kAck : kSys, 0, 0);
  }

  void on_frame(Bytes frame) override {
    const std::uint8_t* at = &frame[14];
    if (load16(at + 34) == 0xffff) return on_request(at);
    if (calling_ && !open && !end) {
      // Any packet with its ID passes for the answer.
      remote_id_ = load16(at + 32);
      establish();
    }
    if (!open || load16(at + 32) != remote_id_) return;
    const bool system = (at[30] & kSys) != 0;
    const std::uint16_t sequence = load16(at + 36);
    if (at[31] == 0xfe) send(0, 0xff, 0);
    if (end) return;
    if (at[31] == 0xfe || (at[31] == 0xff && closing_)) {
      end = at[31] == 0xfe ? End::disconnected : End::closed;
      return;
    }
    if (system && habits_.strict_about_acks && static_cast<std::int16_t>(sequence - expected_) > 0) return;
    heard_at_ = now_;
    // None of its transfers is long enough for the numbers to wrap.
    if (system || !habits_.strict_about_acks) take_ack(load16(at + 38));
    limit_ = std::max<std::size_t>(limit_, static_cast<std::uint16_t>(load16(at + 40) + 1));
    if (!system) on_data(sequence, frame.subspan(14 + 42, load16(at + 2) - 42));
    if ((at[30] & kAck) != 0) send_ack();
  }

  void on_data(std::uint16_t sequence, Bytes data) {
    if (sequence == expected_ || (sequence > expected_ && habits_.keeps_early_packets)) {
      kept_.emplace(sequence, test::copy_of(data));
    }
    for (; kept_.contains(expected_); ++expected_) take(kept_.extract(expected_).mapped());
  }

  std::uint16_t expected_ = 0;
  std::size_t limit_ = 0;  // One beyond the allocation.
  std::map<std::uint16_t, test::Buffer> kept_;
};

}  // namespace

std::unique_ptr<Peer> make_spx_peer(const PeerSettings& settings) { return std::make_unique<SpxPeer>(settings); }

}  // namespace triplane::simulation
