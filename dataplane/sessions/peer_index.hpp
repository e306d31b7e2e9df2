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
  static constexpr std::uint32_t kMaxPlaces = 1 << 20;

  // It never holds more than `capacity` places, and each is below kMaxPlaces.
  explicit PeerIndex(std::uint32_t capacity)
      : whole_mask_(std::bit_ceil(2 * capacity) - 1),
        mask_(std::min(whole_mask_, 4 * kFew - 1)),
        cells_(whole_mask_ + 1ULL) {}

  [[nodiscard]] const Mapping& mapping() const { return cells_.mapping(); }
  void prefetch(Signature signature) const { prefetch_to_read(&cells_[home(signature)]); }

  // The keys stay in the sessions, so `has_key` says whether a place that may have this signature is the right one.
  template <class HasKey>
  [[nodiscard]] std::uint32_t find(Signature signature, HasKey has_key) const {
    for (std::uint32_t at = home(signature); cells_[at].used(); at = next(at)) {
      if (cells_[at].may_be(signature) && has_key(cells_[at].place())) return cells_[at].place();
    }
    return kNowhere;
  }

  // Nearly always the right place, found without touching any session.
  [[nodiscard]] std::uint32_t guess(Signature signature) const {
    return find(signature, [](std::uint32_t /*place*/) { return true; });
  }

  // `signature_at` gives the signature of any place, which must not change while the place is in the index.
  template <class SignatureAt>
  void insert(std::uint32_t place, SignatureAt signature_at) {
    if (size_++ == kFew && mask_ != whole_mask_) spread_out(signature_at);
    put(signature_at(place), place);
  }

  // The place must be there. Later cells move back into the gap, so that no look-up grows longer with time.
  template <class SignatureAt>
  void erase(std::uint32_t place, SignatureAt signature_at) {
    std::uint32_t gap = home(signature_at(place));
    while (cells_[gap].place() != place) gap = next(gap);
    for (std::uint32_t at = next(gap); cells_[at].used(); at = next(at)) {
      const std::uint32_t from_home = (at - home(signature_at(cells_[at].place()))) & mask_;
      if (from_home >= ((at - gap) & mask_)) cells_[std::exchange(gap, at)] = cells_[at];
    }
    cells_[gap] = {};
    --size_;
  }

 private:
  // Up to this many places keep to the first cells: spread over all, each look-up would miss the TLB.
  static constexpr std::uint32_t kFew = 4096;

  // The signature's high bits, and in place of those that choose its home, the place plus one. Zero is unused.
  class Cell {
   public:
    Cell() = default;
    Cell(Signature signature, std::uint32_t place) : bits_((bits_of(signature) & ~kPlaceBits) | (place + 1)) {}

    [[nodiscard]] bool used() const { return bits_ != 0; }
    [[nodiscard]] bool may_be(Signature signature) const { return (bits_ ^ bits_of(signature)) <= kPlaceBits; }
    [[nodiscard]] std::uint32_t place() const { return (bits_ & kPlaceBits) - 1; }

   private:
    static constexpr std::uint32_t kPlaceBits = 2 * kMaxPlaces - 1;

    std::uint32_t bits_ = 0;
  };

  [[nodiscard]] static std::uint32_t bits_of(Signature signature) { return static_cast<std::uint32_t>(signature); }
  [[nodiscard]] std::uint32_t home(Signature signature) const { return bits_of(signature) & mask_; }
  [[nodiscard]] std::uint32_t next(std::uint32_t at) const { return (at + 1) & mask_; }

  void put(Signature signature, std::uint32_t place) {
    std::uint32_t at = home(signature);
    while (cells_[at].used()) at = next(at);
    cells_[at] = {signature, place};
  }

  // Happens once, so that no later growth can stall the loop.
  template <class SignatureAt>
  [[gnu::cold, gnu::noinline]] void spread_out(SignatureAt signature_at) {
    const std::span first_cells(cells_.data(), mask_ + 1);
    std::array<Cell, kFew> few;
    std::ranges::copy_if(first_cells, few.begin(), &Cell::used);
    std::ranges::fill(first_cells, Cell{});
    mask_ = whole_mask_;
    for (const Cell& cell : few) put(signature_at(cell.place()), cell.place());
  }

  std::uint32_t whole_mask_;
  std::uint32_t mask_;
  std::uint32_t size_ = 0;
  LazyArray<Cell> cells_;
};

}  // namespace triplane
