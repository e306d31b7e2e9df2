// A value, or the reason to drop the frame that should have given it.
#pragma once

#include <utility>

#include "protocols/common/counters.hpp"

namespace triplane {

// tl::expected would do but for speed: its union keeps the value out of registers, and after a few dozen checks of
// unknown odds the compiler takes a good frame for a rarity and optimises its path for size.
template <class T>
class OrDrop {
 public:
  OrDrop(T value) : value_(std::move(value)), good_(true) {}
  OrDrop(Drop reason) : reason_(rarely(reason)) {}

  [[nodiscard]] bool has_value() const { return good_; }
  explicit operator bool() const { return good_; }
  [[nodiscard]] const T& operator*() const { return value_; }
  [[nodiscard]] const T* operator->() const { return &value_; }
  [[nodiscard]] T* operator->() { return &value_; }
  [[nodiscard]] Drop error() const { return reason_; }
  bool operator==(Drop reason) const { return !good_ && reason_ == reason; }

 private:
  [[gnu::cold, gnu::noinline]] static Drop rarely(Drop reason) { return reason; }

  T value_{};
  Drop reason_{};
  mutable bool good_ = false;  // GCC 12 keeps a local in memory if it is wholly const.
};

}  // namespace triplane
