// One direction of a connection: what was sent, against which all that arrives and all that is reported is checked.
#pragma once

#include <vector>

#include "tests/support/records.hpp"

namespace triplane::simulation {

class StreamCheck {
 public:
  // With `keeps_packets`, no delivery may join two sends.
  explicit StreamCheck(bool keeps_packets) : keeps_packets_(keeps_packets) {}

  // Returns the send's number among those of its kind, data or attention. The payload must outlast the check.
  std::size_t sent(Bytes payload, const Chunk& details);
  void reset(bool window_is_full);

  // What arrives must carry on from what came before it or, after a reported reset, from where the sender reset.
  void arrived(const test::Delivery& delivery);
  // A send may claim no more than has arrived.
  void completed(std::size_t number, const test::Send& send) const;

 private:
  struct Message {
    Bytes payload;
    Marks marks;
    std::uint16_t code = 0;
    std::size_t arrived = 0;

    // The mark at the end of a message counts as one more byte, because it may arrive alone.
    [[nodiscard]] std::size_t length() const { return payload.size() + (marks.end_of_message ? 1 : 0); }
  };

  struct Place {
    std::size_t message = 0;
    std::size_t offset = 0;
  };

  void data_arrived(const test::Delivery& delivery);
  void attention_arrived(const test::Delivery& delivery);
  void reset_arrived();
  // Where the stream stands if the delivery belongs at this place.
  [[nodiscard]] std::optional<Place> after(Place place, const test::Delivery& delivery) const;
  [[nodiscard]] bool skip_finished(Place& place) const;

  bool keeps_packets_;
  std::vector<Message> data_;
  std::vector<Message> attentions_;
  std::size_t attentions_arrived_ = 0;
  std::vector<std::size_t> reset_points_;
  std::vector<std::size_t> silent_points_;  // Of the resets that the receiver may never hear of.
  // Several resets may be reported as one, so for a while the receiver could be at any of several places.
  std::vector<Place> places_{Place{}};
  std::optional<std::size_t> resumes_from_;  // After a reset: the first message at which the stream may go on.
};

}  // namespace triplane::simulation
