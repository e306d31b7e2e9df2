// Slices of time, the contenders that take turns at them, and what is made of their results.
#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <stdexcept>
#include <vector>

namespace triplane::bench {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

inline constexpr Seconds kSlice{0.020};

class Stopwatch {
 public:
  [[nodiscard]] Seconds elapsed() const { return Clock::now() - start_; }
  [[nodiscard]] double rate_of(std::uint64_t count) const { return static_cast<double>(count) / elapsed().count(); }

 private:
  Clock::time_point start_ = Clock::now();
};

// Calls `attempt` until it returns true. Throws the complaint if that takes far longer than a busy machine
// explains.
template <class Attempt>
void insist(const char* complaint, Attempt attempt) {
  for (const Stopwatch waiting; !attempt();) {
    if (waiting.elapsed() > Seconds(15)) throw std::runtime_error(complaint);
  }
}

using Series = std::vector<double>;

[[nodiscard]] inline double percentile(Series values, double percent) {
  if (values.empty()) return 0;
  const auto place = values.begin() + static_cast<std::ptrdiff_t>(static_cast<double>(values.size()) * percent / 100);
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

[[nodiscard]] inline double median(const Series& values) { return percentile(values, 50); }

// Each slice is set against its neighbour in time, which met the same machine.
[[nodiscard]] inline double median_ratio(Series ours, const Series& theirs) {
  std::ranges::transform(ours, theirs, ours.begin(), std::divides());
  return median(ours);
}

// Runs one slice, and returns its result.
using Contender = std::function<double()>;

// Gives the contenders slices in turn for about this long, after one each to warm up, and returns a series for each.
[[nodiscard]] inline std::vector<Series> alternate(Seconds length, const std::vector<Contender>& contenders) {
  for (const Contender& contender : contenders) contender();
  std::vector<Series> results(contenders.size());
  for (const Stopwatch watch; results.front().empty() || watch.elapsed() < length;) {
    for (std::size_t i = 0; i < contenders.size(); ++i) results[i].push_back(contenders[i]());
  }
  return results;
}

}  // namespace triplane::bench
