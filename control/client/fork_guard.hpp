// Decides which process keeps an attachment after a fork: the first to use it.
#pragma once

#include <atomic>
#include <cstdint>

#include "mempool/mapping.hpp"

namespace triplane::client {

// Reasons for a call to leave the fast path. They share a byte, so that one test covers them all.
using SlowPathFlags = std::atomic<std::uint8_t>;
inline constexpr std::uint8_t kForked = 1 << 0;
inline constexpr std::uint8_t kLocalEvents = 1 << 1;

class ForkGuard {
 public:
  // Each fork sets kForked in `flags`, in both processes. Throws std::system_error.
  explicit ForkGuard(SlowPathFlags& flags);
  ForkGuard(const ForkGuard&) = delete;
  ForkGuard& operator=(const ForkGuard&) = delete;
  ~ForkGuard();

  // Clears kForked, unless another process has claimed the attachment since the fork.
  [[nodiscard]] bool claim();
  [[nodiscard]] bool lost() const { return shared_claims() != claims_; }

 private:
  [[nodiscard]] std::atomic<std::uint64_t>& shared_claims() const {
    return *reinterpret_cast<std::atomic<std::uint64_t>*>(shared_.data());
  }

  SlowPathFlags& flags_;
  Mapping shared_;            // The number of claims so far, which all the processes see.
  std::uint64_t claims_ = 0;  // The number that this process knows of.
};

}  // namespace triplane::client
