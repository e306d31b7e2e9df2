// The cable between two ends, on which the input loses, repeats, reorders, changes and invents frames.
#pragma once

#include <deque>
#include <functional>

#include "protocols/common/ethernet.hpp"
#include "tests/fuzz/input.hpp"
#include "tests/support/records.hpp"

namespace triplane::fuzz {

class Cable {
 public:
  using Receiver = std::function<void(std::size_t end, Bytes frame)>;

  // The ends' MAC addresses are consecutive.
  Cable(Mac first, Receiver receiver) : first_(first), receiver_(std::move(receiver)) {}

  void put(std::size_t from, std::vector<test::TimedFrame> frames) {
    for (test::TimedFrame& frame : frames) {
      require(parse_link(frame.bytes).has_value(), "a frame was sent that is none of ours");
      const bool to_itself = load48(frame.bytes.data()) == first_.value + from;
      frames_.push_back({to_itself ? from : 1 - from, std::move(frame.bytes)});
      if (frames_.size() > kMostFrames) frames_.pop_front();
    }
  }

  // Delivers all that waits, as it is.
  void carry() {
    for (const Flight& flight : std::exchange(frames_, {})) receiver_(flight.to, flight.frame);
  }

  void misbehave(Input& input) {
    if (frames_.empty() || input.below(8) == 0) {
      const std::size_t to = input.below(2);
      return receiver_(to, input.bytes());
    }
    const auto chosen = frames_.begin() + static_cast<std::ptrdiff_t>(input.below(frames_.size()));
    Flight flight = *chosen;
    if (input.flag()) frames_.erase(chosen);
    for (std::size_t changes = input.below(4); changes > 0; --changes) input.tamper_with(flight.frame);
    if (input.below(4) != 0) receiver_(flight.to, flight.frame);
  }

 private:
  static constexpr std::size_t kMostFrames = 64;

  struct Flight {
    std::size_t to;
    test::Buffer frame;
  };

  Mac first_;
  Receiver receiver_;
  std::deque<Flight> frames_;
};

}  // namespace triplane::fuzz
