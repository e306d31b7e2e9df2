// The two ways in which a worker hands out connection IDs from its run of them.
#pragma once

#include <bitset>
#include <optional>

#include "dataplane/sessions/steering.hpp"
#include "dataplane/sessions/timer_wheel.hpp"
#include "mempool/slab.hpp"

namespace triplane {

// IDs that are unique on the node. They count up from a random start, and then come back in the order in which they
// were freed, so each rests for as long as it can, and never for less than kRest.
class NodeIds {
 public:
  static constexpr Millis kRest = 100ms;

  NodeIds(IdRange range, std::uint32_t random) : range_(range), start_(random % range.count), resting_(range.count) {}

  [[nodiscard]] std::optional<std::uint16_t> take(Instant now) {
    if (used_ < range_.count) return static_cast<std::uint16_t>(range_.first + (start_ + used_++) % range_.count);
    if (resting_.empty() || now < resting_.front().until) return std::nullopt;
    return resting_.pop().id;
  }

  void give_back(std::uint16_t id, Instant now) { resting_.push({now + kRest, id}); }

 private:
  struct Resting {
    Instant until;
    std::uint16_t id;
  };

  IdRange range_;
  std::uint32_t start_;
  std::uint32_t used_ = 0;
  Fifo<Resting> resting_;
};

// IDs that are unique on their socket, as ADSP has them: one counter for the worker, which skips those in use. A freed
// ID rests until the counter comes round.
class SocketIds {
 public:
  SocketIds(IdRange range, std::uint32_t random) : range_(range), last_(random % range.count), sockets_(256) {}

  [[nodiscard]] std::optional<std::uint16_t> take(std::uint8_t socket) {
    Socket& ids = sockets_[socket];
    if (ids.count == range_.count) return std::nullopt;
    do {
      last_ = last_ + 1 == range_.count ? 0 : last_ + 1;
    } while (ids.used[last_]);
    ids.used[last_] = true;
    ++ids.count;
    return static_cast<std::uint16_t>(range_.first + last_);
  }

  void give_back(std::uint8_t socket, std::uint16_t id) {
    sockets_[socket].used[id - range_.first] = false;
    --sockets_[socket].count;
  }

 private:
  struct Socket {
    std::uint32_t count;
    std::bitset<1 << 16> used;
  };

  IdRange range_;
  std::uint32_t last_;
  LazyArray<Socket> sockets_;
};

}  // namespace triplane
