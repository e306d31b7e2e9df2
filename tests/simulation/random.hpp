// Choices that follow from a seed alone. The standard distributions differ between libraries, so none is used.
#pragma once

#include <algorithm>
#include <bit>
#include <initializer_list>
#include <random>

#include "protocols/common/bytes.hpp"
#include "protocols/common/time.hpp"

namespace triplane::simulation {

class Random {
 public:
  explicit Random(std::uint64_t seed) : generator_(seed) {}

  template <class T = std::size_t>
  T between(std::type_identity_t<T> least, std::type_identity_t<T> most) {
    return static_cast<T>(least + generator_() % (std::uint64_t{most} - least + 1));
  }

  std::size_t below(std::size_t limit) { return between(0, limit - 1); }
  bool percent(unsigned chance) { return below(100) < chance; }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  // From 0 to `most`, with every order of magnitude as likely as the next.
  std::size_t scaled(std::size_t most) { return between(0, most >> below(std::bit_width(most | 1))); }
  Duration scaled(Duration most) { return Duration(scaled(static_cast<std::size_t>(most.count()))); }
  Duration up_to(Duration most) { return Duration(between(0, static_cast<std::size_t>(most.count()))); }

  // A piece of a fixed table of noise, which is cheaper to make and to keep than fresh bytes.
  Bytes bytes(std::size_t size) {
    static const std::vector<std::uint8_t> noise = [] {
      std::vector<std::uint8_t> table(1 << 18);
      std::ranges::generate(table, std::mt19937());
      return table;
    }();
    return Bytes(noise).subspan(below(noise.size() - size), size);
  }

 private:
  std::mt19937_64 generator_;
};

}  // namespace triplane::simulation
