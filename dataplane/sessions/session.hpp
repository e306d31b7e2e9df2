// The host's part of a session, which is the same for every engine.
#pragma once

#include "dataplane/sessions/timer_wheel.hpp"
#include "mempool/prefetch.hpp"
#include "mempool/region_layout.hpp"
#include "protocols/common/engine.hpp"

namespace triplane {

class AppWorker;
struct OfApp;

// A connection's or a port's share of its app's receive buffers.
struct RxQuota {
  AppWorker* app = nullptr;  // Null when no app holds it.
  Tag tag{};
  std::uint32_t generation = 0;  // Changes when the app lets go, so that late commands and releases miss.
  std::uint16_t lent = 0;
  std::uint16_t allowance = 0;  // Lent and promised together. The app has set this many aside.
  std::uint16_t wanted = 0;
  Protocol protocol = Protocol::none;
  bool attention_lent = false;

  [[nodiscard]] std::uint32_t room() const { return allowance - lent; }
};

// What the app that holds a session may do with it.
enum class AppPhase : std::uint8_t { requested, opening, open, closing };

// What a data packet or an ack never touches: one cache line.
struct SessionLinks : Link<OnWheel>, Link<OfApp> {
  PeerKey key;
  std::uint64_t route_node = 0;
  std::uint32_t route_network = 0;
  std::uint16_t id = 0;
  bool holds_id : 1 = false;  // Not after a move, which leaves the ID with the worker that chose it.
  bool indexed : 1 = false;
  bool elected : 1 = false;
  bool route_afresh : 1 = false;
  bool route_asked : 1 = false;
  std::uint8_t moves = 0;
};
static_assert(sizeof(SessionLinks) == 64);

// A count in 48 bits, which a bit-field would make slower to add to.
class [[gnu::packed]] ByteCount {
 public:
  [[nodiscard]] std::uint64_t value() const { return std::uint64_t{high_} << 32 | low_; }

  void add(std::uint32_t bytes) {
    low_ += bytes;
    if (low_ < bytes) [[unlikely]]
      ++high_;
  }

 private:
  std::uint32_t low_ = 0;
  std::uint16_t high_ = 0;
};

struct Session : SessionLinks, RxQuota {
  static constexpr std::uint16_t kNoGrantNeeded = 0xffff;

  ByteCount bytes_received;
  std::uint16_t grant = kNoGrantNeeded;  // Packets that a manual window still allows.
  ByteCount bytes_acknowledged;
  std::uint16_t resets = 0;
  Tick due;
  AppPhase app_phase = AppPhase::opening;
  bool armed = false;
  bool deferred = false;
  bool live : 1 = false;  // Packets, timers and routes reach the engine.
  bool moving : 1 = false;
  bool wants_route : 1 = false;
  bool routine : 1 = false;  // Header prediction may go ahead without asking the engine.
};
static_assert(sizeof(Session) == 112);

template <class State>
struct alignas(64) SessionWith : Session, State {
  [[nodiscard]] Session& head() { return *this; }
  [[nodiscard]] State& state() { return *this; }
};

// The host's hot fields, which start with the quota, and the start of the engine's.
[[gnu::always_inline]] inline void prefetch(const RxQuota& quota) {
  static_assert(sizeof(Session) - sizeof(SessionLinks) + kPrefetchedState == 3 * kCacheLine);
  const auto* bytes = reinterpret_cast<const char*>(&quota);
  prefetch_to_write(bytes);
  prefetch_to_write(bytes + kCacheLine);
  prefetch_to_write(bytes + 2 * kCacheLine);
}

}  // namespace triplane
