#include "dataplane/apps/app_worker.hpp"

#include <sys/eventfd.h>
#include <sys/socket.h>

#include "mempool/numa.hpp"

namespace triplane {
namespace {

// An event for every buffer and every send, and four for every connection, of which each holds two buffers or more.
std::uint32_t most_events(const QueuePairLayout& layout) { return 3 * layout.buffers + layout.send.total(); }

}  // namespace

AppWorker::AppWorker(const AppWorkerSettings& settings)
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
      id_(settings.app),
      process_(settings.process),
      node_(node_of_memory(memory_)),
      wake_socket_(settings.wake_socket),
      doorbell_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot create a doorbell")) {
  place_on_node(loans_.mapping().bytes(), settings.node);
  place_on_node(sends_.mapping().bytes(), settings.node);
}

void AppWorker::set_wanted(RxQuota& quota, std::uint32_t wanted) {
  quota.wanted = static_cast<std::uint16_t>(wanted != 0 ? wanted : facts(quota.protocol).usual_buffers);
}

// The first quarter of the buffers goes out in whole windows. Later quotas start with the least, and earn more as
// they show that they use it, so idle connections never hold what busy ones need.
bool AppWorker::open_quota(RxQuota& quota, std::uint32_t wanted) {
  set_wanted(quota, wanted);
  const std::uint32_t least = std::min(quota.wanted, facts(quota.protocol).least_buffers);
  const std::uint32_t allowance = set_aside_ + quota.wanted <= layout_.buffers / 4 ? quota.wanted : least;
  if (set_aside_ + allowance > layout_.buffers) return false;
  set_aside_ += allowance;
  quota.app = this;
  quota.allowance = static_cast<std::uint16_t>(allowance);
  quota.lent = 0;
  return true;
}

// Buffers that are still lent stay set aside until they come back.
void AppWorker::close_quota(RxQuota& quota) {
  set_aside_ -= quota.room();
  quota.allowance = quota.lent = 0;
  quota.app = nullptr;
  ++quota.generation;
}

// Called as a buffer comes back, so taking one away leaves the quota's room as it was: no promise is broken.
void AppWorker::rebalance(RxQuota& quota) {
  const bool scarce = set_aside_ > scarce_above_ && quota.allowance > facts(quota.protocol).least_buffers;
  if (scarce || quota.allowance > quota.wanted) {
    --quota.allowance;
    --set_aside_;
  } else if (quota.allowance < quota.wanted && set_aside_ < layout_.buffers / 4 * 3) {
    ++quota.allowance;
    ++set_aside_;
  }
}

bool AppWorker::lend_attention(RxQuota& quota, std::uint16_t code, Bytes payload) {
  if (quota.attention_lent || set_aside_ == layout_.buffers) return false;
  Event* event = lend(quota, EventKind::attention, payload);
  if (event == nullptr) return false;
  event->code = code;
  quota.attention_lent = true;
  ++set_aside_;
  return true;
}

void AppWorker::note_reset(Session& session) {
  header().resets[index_of(session.tag)].store(session.resets, std::memory_order_relaxed);
}

// While there is a backlog the ring has no known room, which keeps events in order.
Event& AppWorker::claim_late() {
  if (backlog_.empty() && events_.has_room()) return events_.claim();
  if (backlog_.full()) expel("it keeps asking and reads no answers");
  return life() == Life::serving ? backlog_.push({}) : unread_;
}

void AppWorker::drain_backlog() {
  while (!backlog_.empty() && events_.has_room()) events_.claim() = backlog_.pop();
}

// A socket and not an eventfd: an app could make a shared eventfd block, but has no hold on our end of a socket.
void AppWorker::wake_app() const {
  const char byte = 0;
  ::send(wake_socket_, &byte, 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

void AppWorker::announce_sleep() {
  header().worker_asleep.announce();
  if (backlogged()) header().worker_awaits_room.announce();
}

void AppWorker::withdraw_sleep() {
  header().worker_asleep.withdraw();
  header().worker_awaits_room.withdraw();
}

void AppWorker::show_station(Network network, const Station& station) {
  const auto index = static_cast<std::size_t>(network);
  header().local_networks[index].store(station.address.network, std::memory_order_relaxed);
  header().local_nodes[index].store(station.address.node, std::memory_order_relaxed);
}

unsigned AppWorker::expel(const char* offence) {
  if (life() == Life::serving) {
    offence_ = offence;
    life_.store(Life::expelled, std::memory_order_release);
  }
  return 0;
}

void AppWorker::leave(Instant deadline) {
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
