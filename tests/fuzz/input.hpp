// A fuzzer's input, read from the front as a series of choices. Past its end, every choice is 0.
#pragma once

#include <algorithm>
#include <initializer_list>

#include "protocols/common/time.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/require.hpp"

namespace triplane::fuzz {

using test::require;

class Input {
 public:
  explicit Input(Bytes bytes) : rest_(bytes) {}

  [[nodiscard]] bool empty() const { return rest_.empty(); }

  Bytes take(std::size_t most) {
    const Bytes taken = rest_.first(std::min(most, rest_.size()));
    rest_ = rest_.subspan(taken.size());
    return taken;
  }

  template <class T = std::uint8_t>
  T number() {
    T value = 0;
    for (const std::uint8_t byte : take(sizeof(T))) value = static_cast<T>(value << 8 | byte);
    return value;
  }

  std::size_t below(std::size_t limit) { return (limit <= 256 ? number() : number<std::uint16_t>()) % limit; }
  bool flag() { return below(2) != 0; }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  // Up to 255 bytes, after their count.
  Bytes bytes() { return take(number()); }
  std::string text() { return test::to_text(take(below(64))); }

  // From a millisecond to two minutes.
  Duration time() { return 1ms * (1 << below(18)); }

  // Changes a frame, mostly in its headers. Adding to a byte reaches the sequence numbers next to the right ones.
  void tamper_with(test::Buffer& frame) {
    if (frame.empty()) return;
    const std::size_t at = number() % frame.size();
    switch (below(4)) {
      case 0:
        frame[at] += number();
        break;
      case 1:
        frame[at] ^= 1U << below(8);
        break;
      case 2:
        store_bytes(&frame[at], take(std::min(below(16), frame.size() - at)));
        break;
      default:
        frame.resize(below(1600));
    }
  }

 private:
  Bytes rest_;
};

}  // namespace triplane::fuzz
