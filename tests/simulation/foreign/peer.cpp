#include "tests/simulation/foreign/peer.hpp"

#include "tests/support/any_host.hpp"

namespace triplane::simulation {

std::unique_ptr<Peer> make_peer(const Habits& habits) {
  const Network network = facts(habits.protocol).network;
  const PeerSettings settings{habits, test::numbered_station(network, 1), test::numbered_station(network, 0)};
  if (network == Network::netware) return make_spx_peer(settings);
  return network == Network::appletalk ? make_adsp_peer(settings) : make_vines_peer(settings);
}

void Peer::call(Instant now) {
  now_ = heard_at_ = now;
  calling_ = true;
  retry_at_ = now + (habits_.protocol == Protocol::adsp ? 1s : habits_.retry);
  send_opener();
  send_what_fits();
}

void Peer::receive(Bytes frame, Instant now) {
  now_ = now;
  on_frame(frame);
  send_what_fits();
}

void Peer::abort() {
  if (!end && open) send_close(true);
  end = end.value_or(End::failed);
}

void Peer::establish() {
  open = true;
  retries_ = 0;
  if (transmitted == acknowledged) retry_at_ = kNever;
  keep_alive_at_ = now_ + habits_.keep_alive;
}

void Peer::take(Bytes payload) {
  received.insert(received.end(), payload.begin(), payload.end());
  ++useful_frames;
}

void Peer::take_ack(std::size_t count) {
  if (count <= acknowledged || count > transmitted) return;
  acknowledged = count;
  cursor_ = std::max(cursor_, count);
  retries_ = 0;
  retry_at_ = acknowledged == transmitted ? kNever : now_ + habits_.retry;
}

void Peer::send_what_fits() {
  const auto fits = [&](std::size_t number) {
    return number < packets.size() && number < acknowledged + habits_.send_window && window_allows(number);
  };
  if (end) return;
  for (; fits(cursor_); ++cursor_) {
    transmitted = std::max(transmitted, cursor_ + 1);
    send_packet(cursor_, !fits(cursor_ + 1));
    if (retry_at_ == kNever) retry_at_ = now_ + habits_.retry;
  }
  if (!open || closing_ || acknowledged != packets.size() || !closes_after || received.size() < *closes_after) return;
  closing_ = true;
  retry_at_ = now_ + habits_.retry;
  if (send_close(false)) end = End::closed;
}

Instant Peer::next_timer() const { return end ? kNever : std::min({retry_at_, keep_alive_at_, ack_at_}); }

void Peer::retry() {
  // An open ADSP connection goes on trying for as long as it hears its peer.
  if (retries_++ == kRetries && !(open && habits_.protocol == Protocol::adsp)) return abort();
  retry_at_ = now_ + (habits_.protocol == Protocol::adsp && !open ? 1s : habits_.retry);
  if (closing_) send_close(false);
  if (!open) send_opener();
  go_back();
}

void Peer::run_timers(Instant now) {
  if (next_timer() > now) return;
  now_ = now;
  if (ack_at_ <= now) send_ack();
  if (retry_at_ <= now) retry();
  if (keep_alive_at_ <= now) {
    keep_alive_at_ = now + habits_.keep_alive;
    now - heard_at_ > habits_.patience ? abort() : send_keep_alive();
  }
  send_what_fits();
}

test::Buffer Peer::start_frame(std::uint16_t type_or_length, std::size_t size) const {
  test::Buffer frame(14 + size);
  store48(frame.data(), triplane_.mac.value);
  store48(&frame[6], own_.mac.value);
  store16(&frame[12], type_or_length);
  return frame;
}

void Peer::transmit(test::Buffer frame) {
  frame.resize(std::max<std::size_t>(frame.size(), 60));
  outbox.push_back(std::move(frame));
}

}  // namespace triplane::simulation
