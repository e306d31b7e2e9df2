#include "dataplane/lane.hpp"

#include <sys/eventfd.h>
#include <sys/socket.h>

#include "mempool/numa.hpp"

namespace triplane {
namespace {

// An event for every buffer and every send, and four for every connection, of which each holds two buffers or more.
std::uint32_t most_events(const LaneLayout& layout) { return 3 * layout.buffers + layout.send.total(); }

}  // namespace

Lane::Lane(const LaneSettings& settings)
    : memory_(settings.memory),
      layout_(settings.layout),
      commands_(header().commands.reader()),
      releases_(header().releases.reader()),
      events_(header().events.writer()),
      backlog_(most_events(layout_)),
      free_(layout_.receive.counts()),
      loans_(layout_.receive.total()),
      sends_(layout_.send.total()),
      endpoints_(kMaxEndpoints),
      scarce_above_(layout_.buffers / 8 * 7),
      app_(settings.app),
      process_(settings.process),
      node_(node_of_memory(memory_)),
      wake_socket_(settings.wake_socket),
      doorbell_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot create a doorbell")) {
  place_on_node(loans_.mapping().bytes(), settings.node);
  place_on_node(sends_.mapping().bytes(), settings.node);
}

void Lane::set_wanted(Account& account, std::uint32_t wanted) {
  account.wanted = static_cast<std::uint16_t>(wanted != 0 ? wanted : facts(account.protocol).usual_buffers);
}

// The first quarter of the buffers goes out in whole windows. Later accounts start with the least, and earn more as
// they show that they use it, so idle connections never hold what busy ones need.
bool Lane::open_account(Account& account, std::uint32_t wanted) {
  set_wanted(account, wanted);
  const std::uint32_t least = std::min(account.wanted, facts(account.protocol).least_buffers);
  const std::uint32_t allowance = set_aside_ + account.wanted <= layout_.buffers / 4 ? account.wanted : least;
  if (set_aside_ + allowance > layout_.buffers) return false;
  set_aside_ += allowance;
  account.lane = this;
  account.allowance = static_cast<std::uint16_t>(allowance);
  account.lent = 0;
  return true;
}

// Buffers that are still lent stay set aside until they come back.
void Lane::close_account(Account& account) {
  set_aside_ -= account.room();
  account.allowance = account.lent = 0;
  account.lane = nullptr;
  ++account.generation;
}

// Called as a buffer comes back, so taking one away leaves the account's room as it was: no promise is broken.
void Lane::rebalance(Account& account) {
  const bool scarce = set_aside_ > scarce_above_ && account.allowance > facts(account.protocol).least_buffers;
  if (scarce || account.allowance > account.wanted) {
    --account.allowance;
    --set_aside_;
  } else if (account.allowance < account.wanted && set_aside_ < layout_.buffers / 4 * 3) {
    ++account.allowance;
    ++set_aside_;
  }
}

bool Lane::lend_attention(Account& account, std::uint16_t code, Bytes payload) {
  if (account.attention_lent || set_aside_ == layout_.buffers) return false;
  Event* event = lend(account, EventKind::attention, payload);
  if (event == nullptr) return false;
  event->code = code;
  account.attention_lent = true;
  ++set_aside_;
  return true;
}

void Lane::note_reset(Session& session) {
  header().resets[index_of(session.tag)].store(session.resets, std::memory_order_relaxed);
}

// While there is a backlog the ring has no known room, which keeps events in order.
Event& Lane::claim_late() {
  if (backlog_.empty() && events_.has_room()) return events_.claim();
  if (backlog_.full()) expel("it keeps asking and reads no answers");
  return life() == Life::serving ? backlog_.push({}) : unread_;
}

void Lane::drain_backlog() {
  while (!backlog_.empty() && events_.has_room()) events_.claim() = backlog_.pop();
}

// A socket and not an eventfd: an app could make a shared eventfd block, but has no hold on our end of a socket.
void Lane::wake_app() const {
  const char byte = 0;
  ::send(wake_socket_, &byte, 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

void Lane::announce_sleep() {
  header().worker_asleep.announce();
  if (backlogged()) header().worker_awaits_room.announce();
}

void Lane::withdraw_sleep() {
  header().worker_asleep.withdraw();
  header().worker_awaits_room.withdraw();
}

void Lane::show_station(Network network, const Station& station) {
  const auto index = static_cast<std::size_t>(network);
  header().local_networks[index].store(station.address.network, std::memory_order_relaxed);
  header().local_nodes[index].store(station.address.node, std::memory_order_relaxed);
}

unsigned Lane::expel(const char* offence) {
  if (life() == Life::serving) {
    offence_ = offence;
    life_.store(Life::expelled, std::memory_order_release);
  }
  return 0;
}

void Lane::leave(Instant deadline) {
  deadline_ = deadline;
  life_.store(Life::leaving, std::memory_order_release);
  if (sends_out_ == 0) return;
  for (std::uint32_t size_class = 0; size_class < kSlotClasses; ++size_class) {
    for (std::uint32_t index = 0; index < sends_high_water_[size_class]; ++index) {
      Send& send = sends_[layout_.send.number(make_slot(size_class, index))];
      if (send.from_socket != 0) send.cancelled = true;
    }
  }
}

}  // namespace triplane
