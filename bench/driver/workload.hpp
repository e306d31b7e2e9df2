// Who the peers are, and the order in which they take their turns.
#pragma once

#include <algorithm>
#include <numeric>
#include <random>
#include <span>
#include <vector>

#include "protocols/common/protocol.hpp"

namespace triplane::bench {

inline constexpr std::array kTransports{Protocol::spx, Protocol::adsp, Protocol::spp, Protocol::ipc};

struct Workload {
  std::vector<Protocol> protocols;  // Dealt out to the connections in turn.
  std::uint32_t connections = 1024;
  std::uint32_t payload = 64;
  std::uint32_t loss_percent = 0;  // Of the peers' messages, and of the acknowledgments that answer them.

  [[nodiscard]] Protocol protocol_of(std::uint32_t index) const { return protocols[index % protocols.size()]; }
  [[nodiscard]] std::string_view name() const { return protocols.size() == 1 ? facts(protocols[0]).name : "mixed"; }
};

// Goes round the connections, in an order that no hardware prefetcher can guess from the one in which they opened.
class RoundRobin {
 public:
  explicit RoundRobin(std::vector<std::uint32_t> members) : members_(std::move(members)) {
    std::ranges::shuffle(members_, std::minstd_rand());
  }

  [[nodiscard]] static RoundRobin of_all(std::uint32_t connections) {
    std::vector<std::uint32_t> all(connections);
    std::iota(all.begin(), all.end(), 0);
    return RoundRobin(std::move(all));
  }

  // The next few, which are fewer than `most` at the end of a round.
  [[nodiscard]] std::span<const std::uint32_t> take(std::size_t most) {
    if (place_ == members_.size()) place_ = 0;
    const auto turn = std::span(members_).subspan(place_, std::min(most, members_.size() - place_));
    place_ += turn.size();
    return turn;
  }

 private:
  std::vector<std::uint32_t> members_;
  std::size_t place_ = 0;
};

}  // namespace triplane::bench
