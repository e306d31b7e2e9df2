// Which worker's queue each neighbour's frames arrive on, where the NIC spreads them by MAC address.
//
// The first word on a node is final, and entries are never removed. So all workers agree on where its openers go,
// however they race and whichever way a repeat comes. A node that finds no room keeps to the hash, for ever too.
#pragma once

#include <atomic>
#include <optional>

#include "dataplane/sessions/steering.hpp"
#include "mempool/mapping.hpp"

namespace triplane {

class AffinityTable {
 public:
  // In place of a worker: the node's connections are spread by Steering's hash.
  static constexpr std::uint32_t kByHash = 0xfe;

  // A NIC that hashes both addresses may put a node's broadcasts on another queue than the rest.
  enum class Evidence : std::uint8_t { unicast, any_frame };

  // For the workers. Throws std::system_error.
  AffinityTable(const Steering& steering, Evidence evidence)
      : steering_(steering), evidence_(evidence), mapping_(Mapping::publish("triplane-affinity", kBytes, file_)) {}
  // For an app, which may only `find`.
  AffinityTable(const Steering& steering, int descriptor)
      : steering_(steering), mapping_(Mapping::read_only(kBytes, descriptor)) {}

  [[nodiscard]] int descriptor() const { return file_.get(); }

  // The node's network is as Station::key_network gives it. Nothing if there has been no word on it.
  [[nodiscard]] std::optional<std::uint32_t> find(NodeAddress node) const {
    return probe(node, [](Cell& cell, std::uint32_t /*tag*/) { return cell.load(std::memory_order_relaxed); });
  }

  // Gives the node this worker unless it has one, and returns the one that it has.
  std::uint32_t settle(NodeAddress node, std::uint32_t worker) {
    const auto claim = [worker](Cell& cell, std::uint32_t tag) {
      std::uint32_t held = cell.load(std::memory_order_relaxed);
      const std::uint32_t ours = tag | (worker + 1);
      return held == 0 && cell.compare_exchange_strong(held, ours, std::memory_order_relaxed) ? ours : held;
    };
    return probe(node, claim).value_or(kByHash);
  }

  // Whether it means anything that this worker's queue got the frame. A NIC may take the rule and still give one queue
  // all of a network's frames, so a second queue must have had one.
  [[nodiscard]] bool is_evidence(const LinkFrame& frame, std::uint32_t receiver) {
    std::atomic<bool>& spreads = spreads_.at(static_cast<std::size_t>(frame.network()));
    if (!spreads.load(std::memory_order_relaxed)) {
      if (receiver == 0) return false;
      spreads.store(true, std::memory_order_relaxed);
    }
    return evidence_ == Evidence::any_frame || !frame.destination.is_group();
  }

 private:
  // High bits of the node's hash, and in the low byte its worker plus one. Zero is unused.
  using Cell = std::atomic<std::uint32_t>;

  static constexpr std::uint32_t kCells = 1 << 18;
  static constexpr std::uint32_t kCellsInLine = 16;
  static constexpr std::size_t kBytes = kCells * sizeof(Cell);
  static constexpr std::uint32_t kWorkerBits = 0xff;

  template <class Read>
  [[nodiscard]] std::optional<std::uint32_t> probe(NodeAddress node, Read read) const {
    const std::uint64_t hashed = steering_.hash({.node = node.node, .network = node.network});
    const std::uint32_t tag = static_cast<std::uint32_t>(hashed >> 32) & ~kWorkerBits;
    Cell* line = reinterpret_cast<Cell*>(mapping_.data()) + hashed % (kCells / kCellsInLine) * kCellsInLine;
    for (Cell& cell : std::span(line, kCellsInLine)) {
      const std::uint32_t held = read(cell, tag);
      if (held == 0) return std::nullopt;
      if ((held & ~kWorkerBits) == tag) return (held & kWorkerBits) - 1;
    }
    return kByHash;
  }

  Steering steering_;
  Evidence evidence_ = Evidence::unicast;
  Descriptor file_;
  Mapping mapping_;
  std::array<std::atomic<bool>, kNetworks.size()> spreads_{};
};

}  // namespace triplane
