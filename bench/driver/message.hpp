// What the benchmark's messages hold: every byte follows from the stream, the message's number and the byte's place.
#pragma once

#include <array>
#include <random>

#include "protocols/common/bytes.hpp"

namespace triplane::bench {

inline constexpr std::size_t kLargestMessage = 0xffff;

class Content {
 public:
  Content(std::uint32_t stream, std::uint32_t number)
      : stamp_(((std::uint64_t{stream} << 32 | number) + 1) * 0x9e37'79b9'7f4a'7c15) {}

  void write(std::uint8_t* at, std::size_t size) const {
    cover(0, size, [at](std::size_t place, auto piece) { store_raw(at + place, piece); });
  }

  // Whether these are the message's bytes from `offset` on.
  [[nodiscard]] bool matches(Bytes bytes, std::size_t offset) const {
    Block wrong{};
    cover(offset, bytes.size(),
          [&]<class Piece>(std::size_t place, Piece piece) { wrong |= load_raw<Piece>(bytes.data() + place) ^ piece; });
    return (wrong[0] | wrong[1]) == 0;
  }

 private:
  using Block [[gnu::vector_size(16)]] = std::uint64_t;

  // Visits the content in blocks, of which the last may overlap the one before.
  template <class Visit>
  [[gnu::always_inline]] void cover(std::size_t offset, std::size_t size, Visit visit) const {
    const std::uint8_t* noise = kNoise.data() + offset;
    const auto stamp_at = [&](std::size_t place) { return std::rotr(stamp_, static_cast<int>((offset + place) * 8)); };
    if (size < sizeof(Block)) [[unlikely]] {
      for (std::size_t i = 0; i < size; ++i) visit(i, static_cast<std::uint8_t>(noise[i] ^ stamp_at(i)));
      return;
    }
    const std::size_t last = size - sizeof(Block);
    for (std::size_t i = 0; i < last; i += sizeof(Block)) visit(i, load_raw<Block>(noise + i) ^ stamp_at(0));
    visit(last, load_raw<Block>(noise + last) ^ stamp_at(last));
  }

  static inline const auto kNoise = [] {
    std::array<std::uint8_t, kLargestMessage> noise{};
    std::minstd_rand random;
    for (std::uint8_t& byte : noise) byte = static_cast<std::uint8_t>(random());
    return noise;
  }();

  std::uint64_t stamp_;
};

// Follows one stream of messages of one size, which may come in pieces.
class Checker {
 public:
  // False unless the piece is exactly what comes next.
  [[nodiscard]] bool accept(std::uint32_t stream, std::size_t message_size, Bytes piece, bool ends_message) {
    const std::size_t end = offset_ + piece.size();
    const bool right =
        (ends_message ? end == message_size : end <= message_size) && Content(stream, number_).matches(piece, offset_);
    number_ += ends_message ? 1 : 0;
    offset_ = ends_message ? 0 : static_cast<std::uint32_t>(end);
    return right;
  }

  [[nodiscard]] std::uint32_t messages() const { return number_; }
  [[nodiscard]] std::size_t offset() const { return offset_; }

 private:
  std::uint32_t number_ = 0;
  std::uint32_t offset_ = 0;
};

// One end's count of messages.
struct Totals {
  std::uint64_t sent = 0;
  std::uint64_t acknowledged = 0;
  std::uint64_t received = 0;
  std::uint64_t errors = 0;
};

}  // namespace triplane::bench
