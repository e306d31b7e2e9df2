// SPP and IPC by the letter of Banyan's text: a fixed timer, a probe for every packet out of sequence, and no abort
// bit.
#include "tests/simulation/foreign/peer.hpp"

namespace triplane::simulation {

namespace {

class VinesPeer final : public Peer {
 public:
  using Peer::Peer;

 private:
  enum Type : std::uint8_t { kData = 1, kDisconnect = 3, kProbe, kAck };

  [[nodiscard]] bool is_spp() const { return habits_.protocol == Protocol::spp; }
  // An empty opener takes the first sequence number.
  [[nodiscard]] std::size_t openers() const { return is_spp() && calling_ && !habits_.opens_with_data ? 1 : 0; }
  [[nodiscard]] std::uint16_t last_sent() const { return openers() + transmitted; }

  void send(Type type, std::uint8_t control, std::uint16_t sequence, Bytes data = {}) {
    send_as(remote_id_, type, control, sequence, data);
    ack_at_ = kNever;
  }

  void send_as(std::uint16_t to_id, Type type, std::uint8_t control, std::uint16_t sequence, Bytes data = {}) {
    test::Buffer frame = start_frame(0x0bad, 18 + 16 + data.size());
    std::uint8_t* at = &frame[14];
    store16(at, 0xffff);
    store16(at + 2, 18 + 16 + data.size());
    at[4] = 0x1f;
    at[5] = is_spp() ? 2 : 1;
    store32(at + 6, triplane_.address.network);
    store16(at + 10, triplane_.address.node);
    store32(at + 12, own_.address.network);
    store16(at + 16, own_.address.node);
    store16(at + 18, kPeerSocket);
    store16(at + 20, remote_socket_);
    at[22] = type;
    at[23] = control;
    store16(at + 24, kPeerId);
    store16(at + 26, to_id);
    store16(at + 28, sequence);
    store16(at + 30, last_received_);
    store16(at + 32, is_spp() ? last_received_ + habits_.receive_window : data.size());
    std::ranges::copy(data, at + 34);
    transmit(std::move(frame));
  }

  void send_opener() override {
    if (openers() != 0) send(kData, 0x80, 1);
  }

  // Each IPC packet is a message. SPP's are all one.
  void send_packet(std::size_t number, bool /*last_for_now*/) override {
    const bool begins = !is_spp() || number == 0;
    const bool ends = !is_spp() || number + 1 == packets.size();
    send(kData, (begins ? 0x20 : 0) | (ends ? 0x40 : 0), openers() + number + 1, packets[number]);
  }

  void send_ack() override { send(kAck, is_spp() ? 0x80 : 0, last_sent()); }
  void send_keep_alive() override {
    if (is_spp()) send_ack();
  }
  [[nodiscard]] bool window_allows(std::size_t number) const override {
    return (open || calling_) && (!is_spp() || openers() + number + 1 <= window_);
  }

  bool send_close(bool aborting) override {
    if (!aborting) send_ack();
    send(kDisconnect, 0, last_sent());
    return true;
  }

  void on_frame(Bytes frame) override {
    const std::uint8_t* at = &frame[14];
    const Type type{at[22]};
    const std::uint16_t from_id = load16(at + 24);
    const bool addressed = load16(at + 26) == kPeerId;
    if (!open && !end && type != kDisconnect && (calling_ ? addressed : !addressed && type == kData)) {
      remote_id_ = from_id;
      remote_socket_ = calling_ ? remote_socket_ : load16(at + 18);
      // An opener that is answered but not acknowledged goes again at once.
      if (openers() != 0 && load16(at + 30) == 0) return send_opener();
      establish();
    }
    if (type == kDisconnect) {
      if (!end && addressed && (open ? from_id == remote_id_ : calling_)) end = End::disconnected;
    } else if (open && !end && from_id == remote_id_) {
      on_packet(type, at, frame.subspan(14 + 34, load16(at + 2) - 34));
    } else if (addressed) {
      send_as(from_id, kDisconnect, 0, last_sent());
    }
  }

  void on_packet(Type type, const std::uint8_t* at, Bytes data) {
    heard_at_ = now_;
    const std::uint16_t sequence = load16(at + 28);
    const bool in_order = sequence == last_received_ + (type == kData ? 1 : 0);
    if (in_order || type == kAck) {
      take_ack(std::max<std::size_t>(load16(at + 30), openers()) - openers());
      window_ = std::max(window_, load16(at + 32));
    }
    if (type == kProbe) go_back();
    if (!in_order && type != kAck) return send(kProbe, 0, last_sent());
    if (type == kData) {
      ++last_received_;
      take(data);
      ack_at_ = std::min(ack_at_, now_ + habits_.ack_delay);
    }
    if (type != kAck && (at[23] & 0x80) != 0) send_ack();
  }

  std::uint16_t last_received_ = 0;
  std::uint16_t window_ = 1;
};

}  // namespace

std::unique_ptr<Peer> make_vines_peer(const PeerSettings& settings) { return std::make_unique<VinesPeer>(settings); }

}  // namespace triplane::simulation
