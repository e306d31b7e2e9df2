#include "tests/simulation/stream_check.hpp"

#include <algorithm>

#include "tests/support/require.hpp"

namespace triplane::simulation {

using test::Delivery;
using test::require;

std::size_t StreamCheck::sent(Bytes payload, const Chunk& details) {
  std::vector<Message>& kind = details.attention ? attentions_ : data_;
  kind.push_back({payload, {details.end_of_message, details.type}, details.code});
  return kind.size() - 1;
}

// The answer to a late copy of an earlier reset passes for this one's, unless the sender can skip a sequence number.
void StreamCheck::reset(bool window_is_full) {
  if (window_is_full && !reset_points_.empty()) silent_points_.push_back(data_.size());
  reset_points_.push_back(data_.size());
}

void StreamCheck::arrived(const Delivery& delivery) {
  if (delivery.kind == Delivery::Kind::attention) return attention_arrived(delivery);
  if (delivery.kind == Delivery::Kind::reset) return reset_arrived();
  if (!delivery.bytes.empty() || delivery.marks.end_of_message) data_arrived(delivery);
}

void StreamCheck::attention_arrived(const Delivery& delivery) {
  require(attentions_arrived_ < attentions_.size(), "more attentions arrived than were sent");
  const Message& next = attentions_[attentions_arrived_++];
  require(delivery.code == next.code && std::ranges::equal(delivery.bytes, next.payload),
          "an attention is not the next that was sent");
}

void StreamCheck::reset_arrived() {
  if (!resumes_from_) {
    const Place earliest = places_.front();
    resumes_from_ = earliest.message + (earliest.offset == 0 ? 0 : 1);
  }
  // A stale reset would make the app's library discard data that was sent after it.
  require(!reset_points_.empty() && reset_points_.back() >= *resumes_from_, "a reset was reported that was not made");
}

void StreamCheck::data_arrived(const Delivery& delivery) {
  if (const auto first = std::exchange(resumes_from_, std::nullopt)) {
    places_.clear();
    for (const std::size_t point : reset_points_) {
      if (point >= *first) places_.push_back({point, 0});
    }
  }
  for (const std::size_t point : silent_points_) {
    if (point > places_.back().message) places_.push_back({point, 0});
  }
  std::vector<Place> next_places;
  for (const Place from : places_) {
    const std::optional<Place> to = after(from, delivery);
    if (!to) continue;
    for (std::size_t number = from.message; number < to->message; ++number) {
      data_[number].arrived = data_[number].length();
    }
    data_[to->message].arrived = std::max(data_[to->message].arrived, to->offset);
    next_places.push_back(*to);
  }
  require(!next_places.empty(), "what arrived is not what was sent next");
  places_ = std::move(next_places);
}

// False at the end of all that was sent.
bool StreamCheck::skip_finished(Place& place) const {
  while (place.message < data_.size() && place.offset == data_[place.message].length()) place = {place.message + 1, 0};
  return place.message < data_.size();
}

std::optional<StreamCheck::Place> StreamCheck::after(Place place, const Delivery& delivery) const {
  for (Bytes rest = delivery.bytes; !rest.empty();) {
    if (!skip_finished(place)) return std::nullopt;
    const Message& message = data_[place.message];
    const std::size_t size = std::min(rest.size(), message.payload.size() - place.offset);
    const bool same = size != 0 && std::memcmp(rest.data(), &message.payload[place.offset], size) == 0;
    if (!same || message.marks.type != delivery.marks.type || (keeps_packets_ && size < rest.size())) {
      return std::nullopt;
    }
    place.offset += size;
    rest = rest.subspan(size);
  }
  if (delivery.marks.end_of_message) {
    if (!skip_finished(place) || place.offset != data_[place.message].payload.size()) return std::nullopt;
    ++place.offset;
  }
  return place;
}

void StreamCheck::completed(std::size_t number, const test::Send& send) const {
  const bool ok = send.status == Status::ok;
  if (send.chunk.attention) {
    return require(!ok || number < attentions_arrived_, "an attention was reported done that the peer did not take");
  }
  const Message& message = data_[number];
  require(message.arrived >= (ok ? message.length() : send.chunk.acknowledged),
          "a send was reported done that the peer did not take");
  require(send.status != Status::discarded || (!reset_points_.empty() && reset_points_.back() > number),
          "a send was discarded with no reset after it");
}

}  // namespace triplane::simulation
