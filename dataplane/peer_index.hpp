// Finds a session's place from the hash of its key: open addressing, at most half full, one cache line a look-up.
#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "mempool/mapping.hpp"
#include "mempool/prefetch.hpp"

namespace triplane {

// The low half of the steering's seeded hash, so a peer cannot aim its keys at one run of cells.
enum class Signature : std::uint32_t {};

class PeerIndex {
 public:
  static constexpr std::uint32_t kNowhere = 0xffff'ffff;

  // It never holds more than `capacity` places.
  explicit PeerIndex(std::uint32_t capacity)
      : whole_mask_(std::bit_ceil(2 * capacity) - 1),
        mask_(std::min(whole_mask_, 4 * kFew - 1)),
        cells_(whole_mask_ + 1ULL) {}

  [[nodiscard]] const Mapping& mapping() const { return cells_.mapping(); }
  void prefetch(Signature signature) const { prefetch_to_read(&cells_[home(signature)]); }

  // The keys stay in the sessions, so `has_key` says whether a place with this signature is the right one.
  template <class HasKey>
  [[nodiscard]] std::uint32_t find(Signature signature, HasKey has_key) const {
    for (std::uint32_t at = home(signature); cells_[at].used(); at = next(at)) {
      if (cells_[at].signature == signature && has_key(cells_[at].place())) return cells_[at].place();
    }
    return kNowhere;
  }

  // Nearly always the right place, found without touching any session.
  [[nodiscard]] std::uint32_t guess(Signature signature) const {
    return find(signature, [](std::uint32_t /*place*/) { return true; });
  }

  void insert(Signature signature, std::uint32_t place) {
    if (size_++ == kFew && mask_ != whole_mask_) spread_out();
    put({signature, place + 1});
  }

  // The place must be there. Later cells move back into the gap, so that no look-up grows longer with time.
  void erase(Signature signature, std::uint32_t place) {
    std::uint32_t gap = home(signature);
    while (cells_[gap].place() != place) gap = next(gap);
    for (std::uint32_t at = next(gap); cells_[at].used(); at = next(at)) {
      const bool belongs_beyond_gap = ((at - home(cells_[at].signature)) & mask_) < ((at - gap) & mask_);
      if (!belongs_beyond_gap) cells_[std::exchange(gap, at)] = cells_[at];
    }
    cells_[gap] = {};
    --size_;
  }

 private:
  // Up to this many places keep to the first cells: spread over all, each look-up would miss the TLB.
  static constexpr std::uint32_t kFew = 4096;

  struct Cell {
    Signature signature;
    std::uint32_t place_plus_one;  // So that zeroed memory is an empty index.

    [[nodiscard]] bool used() const { return place_plus_one != 0; }
    [[nodiscard]] std::uint32_t place() const { return place_plus_one - 1; }
  };

  [[nodiscard]] std::uint32_t home(Signature signature) const { return static_cast<std::uint32_t>(signature) & mask_; }
  [[nodiscard]] std::uint32_t next(std::uint32_t at) const { return (at + 1) & mask_; }

  void put(const Cell& cell) {
    std::uint32_t at = home(cell.signature);
    while (cells_[at].used()) at = next(at);
    cells_[at] = cell;
  }

  // Happens once, so that no later growth can stall the loop.
  [[gnu::cold, gnu::noinline]] void spread_out() {
    const std::span first_cells(cells_.data(), mask_ + 1);
    std::array<Cell, kFew> few;
    std::ranges::copy_if(first_cells, few.begin(), &Cell::used);
    std::ranges::fill(first_cells, Cell{});
    mask_ = whole_mask_;
    for (const Cell& cell : few) put(cell);
  }

  std::uint32_t whole_mask_;
  std::uint32_t mask_;
  std::uint32_t size_ = 0;
  LazyArray<Cell> cells_;
};

}  // namespace triplane
