#include "control/daemon/reports/collector.hpp"

#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include "control/daemon/daemon.hpp"
#include "dataplane/port/eal.hpp"

namespace triplane::reports {

Collector::Collector(Daemon& daemon)
    : daemon_(daemon),
      started_(control_now()),
      each_second_(checked(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), "cannot create a timer")),
      measured_(started_),
      busy_time_(daemon.dataplane().workers().size()),
      busy_percent_(busy_time_.size()),
      requested_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot create an eventfd")) {
  const itimerspec period{{1, 0}, {1, 0}};
  checked(timerfd_settime(each_second_.get(), 0, &period, nullptr), "cannot start a timer");
  daemon.events().watch(each_second_.get(), EPOLLIN, [this] { measure_busy_shares(); });
  daemon.events().watch(requested_.get(), EPOLLIN, [this] { serve_requests(); });
}

Collector::~Collector() {
  daemon_.events().forget(each_second_.get());
  daemon_.events().forget(requested_.get());
}

Readings Collector::read() const {
  Dataplane& dataplane = daemon_.dataplane();
  Readings readings{.uptime = control_now() - started_,
                    .hugepages = Eal::has_hugepages(),
                    .port = dataplane.port().status(),
                    .workers = dataplane.snapshots(),
                    .busy_percent = busy_percent_,
                    .control = daemon_.networks().counters()};
  for (const auto& [node, pool] : dataplane.pools()) {
    readings.pools.push_back({node, pool.node(), pool.size(), pool.in_use()});
  }
  for (const AttachedApp& app : daemon_.apps().all()) {
    readings.apps.push_back({app.id, app.name, app.credentials.process, app.credentials.user});
  }
  return readings;
}

std::vector<NetworkReading> Collector::read_networks() const {
  std::vector<NetworkReading> readings;
  for (const Network network : kNetworks) {
    NetworkControl* control = daemon_.networks().find(network);
    if (control != nullptr) readings.push_back({network, control->station(), control->node().report()});
  }
  return readings;
}

Readings Collector::request() {
  std::unique_lock lock(mutex_);
  if (closed_) throw std::runtime_error("the daemon is stopping");
  std::future<Readings> answer = requests_.emplace_back().get_future();
  lock.unlock();
  eventfd_write(requested_.get(), 1);
  return answer.get();
}

void Collector::close() {
  const std::scoped_lock lock(mutex_);
  closed_ = true;
  requests_.clear();  // A broken promise ends the wait for it.
}

void Collector::serve_requests() {
  eventfd_t count = 0;
  eventfd_read(requested_.get(), &count);
  const std::scoped_lock lock(mutex_);
  for (; !requests_.empty(); requests_.pop_front()) requests_.front().set_value(read());
}

void Collector::measure_busy_shares() {
  std::uint64_t expiries = 0;
  if (::read(each_second_.get(), &expiries, sizeof expiries) < 0) return;
  const std::vector<WorkerSnapshot> workers = daemon_.dataplane().snapshots();
  const Instant now = control_now();
  const Duration elapsed = std::max(now - std::exchange(measured_, now), 1us);
  for (std::size_t i = 0; i < workers.size(); ++i) {
    const Duration total(workers[i].counters[Counter::busy_microseconds]);
    const Duration busy = total - std::exchange(busy_time_[i], total);
    busy_percent_[i] = static_cast<unsigned>(100 * std::min(busy, elapsed) / elapsed);
  }
}

}  // namespace triplane::reports
