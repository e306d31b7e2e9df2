// ADSP as Apple's stack and others speak it: in-order acceptance, and a close that nothing checks.
#include "tests/simulation/foreign/peer.hpp"

namespace triplane::simulation {

namespace {

class AdspPeer final : public Peer {
 public:
  using Peer::Peer;

 private:
  [[nodiscard]] std::uint32_t first_byte_of(std::size_t number) const {
    std::uint32_t bytes = 0;
    for (std::size_t i = 0; i < number; ++i) bytes += packets[i].size();
    return bytes;
  }

  void send(std::uint8_t descriptor, std::uint32_t first_byte, Bytes data = {}) {
    const std::size_t length = 13 + 13 + data.size();
    test::Buffer frame = start_frame(8 + length, 8 + length);
    store32(&frame[14], 0xaaaa0308);
    store32(&frame[18], 0x0007809b);
    std::uint8_t* at = &frame[22];
    store16(at, length);
    store16(at + 4, triplane_.address.network);
    store16(at + 6, own_.address.network);
    at[8] = triplane_.address.node;
    at[9] = own_.address.node;
    at[10] = remote_socket_;
    at[11] = kPeerSocket;
    at[12] = 7;
    store16(at + 13, kPeerId);
    store32(at + 15, first_byte);
    store32(at + 19, expected_);
    store16(at + 23, habits_.receive_window);
    at[25] = descriptor;
    std::ranges::copy(data, at + 26);
    transmit(std::move(frame));
  }

  void send_dialog(std::uint8_t descriptor) {
    std::array<std::uint8_t, 8> parameters{1, 0};
    store16(&parameters[2], remote_id_);
    send(descriptor, first_byte_of(acknowledged), parameters);
  }

  void send_control(std::uint8_t descriptor) { send(descriptor, first_byte_of(transmitted)); }
  void send_opener() override { send_dialog(0x81); }
  void send_ack() override { send_control(0x80); }
  void send_keep_alive() override { send_control(0xc0); }
  void send_packet(std::size_t number, bool last_for_now) override {
    send(last_for_now ? 0x40 : 0, first_byte_of(number), packets[number]);
  }
  [[nodiscard]] bool window_allows(std::size_t number) const override {
    return open && is_acknowledged_ && first_byte_of(number + 1) <= limit_;
  }

  bool send_close(bool /*aborting*/) override {
    send_control(0x85);
    return true;
  }

  void on_dialog(const std::uint8_t* at, std::uint8_t descriptor) {
    if (descriptor == 0x84 && calling_ && !open) end = End::failed;
    const bool answers_call = calling_ && descriptor == 0x83;
    if (!open && (answers_call || (!calling_ && descriptor == 0x81))) {
      remote_id_ = load16(at + 13);
      remote_socket_ = at[11];
      establish();
    }
    if (!open || load16(at + 13) != remote_id_) return;
    heard_at_ = now_;
    limit_ = std::max(limit_, load32(at + 19) + load16(at + 23));
    is_acknowledged_ = is_acknowledged_ || descriptor != 0x81;
    if (descriptor == 0x81) send_dialog(0x83);
    if (descriptor == 0x83) send_dialog(0x82);
  }

  void on_frame(Bytes frame) override {
    if (end) return;
    const std::uint8_t* at = &frame[22];
    const std::uint8_t descriptor = at[25];
    if (0x81 <= descriptor && descriptor <= 0x84) return on_dialog(at, descriptor);
    if (!open || load16(at + 13) != remote_id_) return;
    heard_at_ = now_;
    is_acknowledged_ = true;
    for (std::size_t count = acknowledged + 1; count <= transmitted; ++count) {
      if (first_byte_of(count) == load32(at + 19)) take_ack(count);
    }
    limit_ = std::max(limit_, load32(at + 19) + load16(at + 23));
    if (descriptor == 0x85) end = End::disconnected;
    if (descriptor == 0x88) go_back();
    const bool data = (descriptor & 0x90) == 0;
    const bool taken = data && on_data(load32(at + 15), frame.subspan(22 + 26, load16(at) - 26), descriptor);
    if ((descriptor & 0x40) != 0 || (taken && habits_.acks_unasked)) {
      send_ack();
    } else if (data && habits_.advises && strays_ >= 3) {
      strays_ = 0;
      send_control(0x88);
    }
  }

  // It trims what is partly old.
  bool on_data(std::uint32_t first, Bytes data, std::uint8_t descriptor) {
    const std::uint32_t after = first + data.size() + ((descriptor & 0x20) != 0 ? 1 : 0);
    const bool next = first <= expected_ && expected_ < after;
    strays_ = next ? 0 : strays_ + 1;
    if (next) take(data.subspan(std::exchange(expected_, after) - first));
    return next;
  }

  std::uint32_t expected_ = 0;
  std::uint32_t limit_ = 0;
  int strays_ = 0;
  bool is_acknowledged_ = false;  // Its own request is.
};

}  // namespace

std::unique_ptr<Peer> make_adsp_peer(const PeerSettings& settings) { return std::make_unique<AdspPeer>(settings); }

}  // namespace triplane::simulation
