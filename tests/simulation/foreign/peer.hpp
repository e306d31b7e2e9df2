// One life of another maker's stack, with one connection. It shares no protocol code with the engines: it reads and
// writes frames by their offsets, and recovers by going back to its oldest packet.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "protocols/common/station.hpp"
#include "tests/simulation/foreign/habits.hpp"
#include "tests/support/hex.hpp"

namespace triplane::simulation {

// Every life has the same address, socket and connection ID.
inline constexpr std::uint16_t kPeerSocket = 200;
inline constexpr std::uint16_t kPeerId = 0x0777;
inline constexpr std::uint16_t kTriplaneSocket = 100;

struct PeerSettings {
  Habits habits;
  Station own;
  Station triplane;
};

class Peer {
 public:
  enum class End : std::uint8_t { closed, disconnected, failed };

  explicit Peer(const PeerSettings& settings)
      : habits_(settings.habits), own_(settings.own), triplane_(settings.triplane) {}
  virtual ~Peer() = default;

  // Without this, it waits to be called.
  void call(Instant now);
  void receive(Bytes frame, Instant now);
  void run_timers(Instant now);
  // Ends at once, with whatever last word its protocol has.
  void abort();
  [[nodiscard]] Instant next_timer() const;

  // What its app gives it.
  std::vector<test::Buffer> packets;
  std::optional<std::size_t> closes_after;  // Once it has received this many bytes, and its own are acknowledged.

  // What its app sees.
  std::size_t transmitted = 0;
  std::size_t acknowledged = 0;
  test::Buffer received;
  std::size_t useful_frames = 0;
  bool open = false;
  std::optional<End> end;

  std::vector<test::Buffer> outbox;

 protected:
  virtual void on_frame(Bytes frame) = 0;
  virtual void send_opener() = 0;
  virtual void send_packet(std::size_t number, bool last_for_now) = 0;
  virtual void send_ack() = 0;
  virtual void send_keep_alive() = 0;
  // Whether the close is then complete, with no answer to wait for.
  virtual bool send_close(bool aborting) = 0;
  [[nodiscard]] virtual bool window_allows(std::size_t number) const = 0;

  void establish();
  void take(Bytes payload);
  void take_ack(std::size_t count);
  void go_back() { cursor_ = acknowledged; }
  void transmit(test::Buffer frame);
  [[nodiscard]] test::Buffer start_frame(std::uint16_t type_or_length, std::size_t size) const;

  const Habits habits_;
  const Station own_;
  const Station triplane_;
  Instant now_;
  Instant heard_at_;
  Instant ack_at_ = kNever;
  std::uint16_t remote_id_ = 0;
  std::uint16_t remote_socket_ = kTriplaneSocket;
  bool calling_ = false;
  bool closing_ = false;

 private:
  static constexpr int kRetries = 10;

  void send_what_fits();
  void retry();

  std::size_t cursor_ = 0;
  int retries_ = 0;
  Instant retry_at_ = kNever;
  Instant keep_alive_at_ = kNever;
};

[[nodiscard]] std::unique_ptr<Peer> make_spx_peer(const PeerSettings& settings);
[[nodiscard]] std::unique_ptr<Peer> make_adsp_peer(const PeerSettings& settings);
[[nodiscard]] std::unique_ptr<Peer> make_vines_peer(const PeerSettings& settings);
[[nodiscard]] std::unique_ptr<Peer> make_peer(const Habits& habits);

}  // namespace triplane::simulation
