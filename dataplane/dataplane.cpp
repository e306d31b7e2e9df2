#include "dataplane/dataplane.hpp"

#include <sched.h>

#include <barrier>
#include <latch>
#include <random>
#include <set>

#include "dataplane/fan_out.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/worker/requests/network.hpp"
#include "dataplane/worker/requests/reports.hpp"
#include "mempool/numa.hpp"

namespace triplane {
namespace {

unsigned worker_count(const DataplaneSettings& settings) {
  return std::max(static_cast<unsigned>(settings.lcores.size()), 1U);
}

// Drivers free what they sent late, so both descriptor rings count in full, beside the rings between workers, their
// caches and their batches.
unsigned pool_size(const DataplaneSettings& settings, const PortSettings& port) {
  if (settings.mbufs != 0) return settings.mbufs;
  const unsigned workers = worker_count(settings);
  const unsigned for_a_worker = 2 * Port::kDescriptors + 1024 + (workers > 1 ? 2 * settings.handoff_ring + 1024 : 0);
  // An XDP socket keeps a fill ring for every channel of its interface, and a ring link holds frames for both ends.
  const bool xdp = !port.interface.empty() && port.driver == Driver::af_xdp;
  return workers * for_a_worker + (xdp ? 4096 * (count_channels(port.interface) + 1) : 8192);
}

// af_xdp gives the kernel only as much of the pool as tight buffers would fill, and loses frames in any beyond that.
Packing packing_for(const PortSettings& port) {
  return !port.interface.empty() && !Eal::has_hugepages() ? Packing::tight : Packing::for_dma;
}

// The CPUs that this process may use on a node or, if it has none there, all that it may use.
std::vector<unsigned> cpus_near(int node) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<unsigned> all;
  std::vector<unsigned> near;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (!CPU_ISSET(cpu, &allowed)) continue;
    all.push_back(cpu);
    if (node_of_cpu(cpu) == (node >= 0 ? node : node_of_cpu(all.front()))) near.push_back(cpu);
  }
  return near.empty() ? all : near;
}

std::uint64_t random_seed() {
  std::random_device source;
  return std::uint64_t{source()} << 32 | source();
}

}  // namespace

std::size_t Dataplane::memory_needed(const DataplaneSettings& settings, const PortSettings& port) {
  // Without hugepages DPDK gives each buffer a page of its own.
  constexpr std::size_t kPerBuffer = 4096;
  constexpr std::size_t kForDrivers = 24 << 20;
  std::set<int> nodes;
  for (const unsigned cpu : settings.lcores) nodes.insert(node_of_cpu(cpu));
  const std::size_t pools = std::max<std::size_t>(nodes.size(), 1);
  return kForDrivers + pools * pool_size(settings, port) * kPerBuffer;
}

Dataplane::Dataplane(const DataplaneSettings& settings, const PortSettings& port)
    : steering_{worker_count(settings), {random_seed(), random_seed()}},
      port_(port, {steering_.workers, settings.poll, fan_out_program(steering_)}),
      handoff_(std::make_unique<HandoffRings>(steering_.workers, settings.handoff_ring)) {
  if (steering_.workers > kMaxWorkers)
    throw std::runtime_error("there can be at most 64 workers; shorten dataplane.lcores");
  std::vector<WorkerSettings> plans;
  for (std::uint32_t index = 0; index < steering_.workers; ++index) {
    const auto cpus = settings.lcores.empty() ? cpus_near(port_.node()) : std::vector{settings.lcores[index]};
    const int node = node_of_cpu(cpus.front());
    rte_mempool* pool =
        pools_.try_emplace(node, pool_size(settings, port), node, packing_for(port)).first->second.get();
    pool_of_worker_.push_back(pool);
    plans.push_back({index, cpus, node, steering_, settings, &port_, handoff_.get(), pool});
  }
  // A port that cannot be opened yet is left to whoever watches it.
  std::ignore = port_.open(pool_of_worker_);
  const bool by_source = port_.spread_by() == SpreadBy::source_mac;
  const bool by_mac = by_source || port_.spread_by() == SpreadBy::both_macs;
  // With fewer queues than workers, following the NIC would leave some of them idle.
  if (by_mac && port_.receive_queues() >= steering_.workers)
    affinity_.emplace(steering_, by_source ? AffinityTable::Evidence::any_frame : AffinityTable::Evidence::unicast);
  for (WorkerSettings& plan : plans) {
    plan.affinity = affinity_ ? &*affinity_ : nullptr;
    workers_.emplace_back(plan);
  }
}

Dataplane::~Dataplane() { stop(); }

void Dataplane::stop() {
  for (Worker& worker : workers_) worker.stop();
}

bool Dataplane::open_port() {
  if (!port_.open(pool_of_worker_)) return false;
  for (Worker& worker : workers_) worker.attach_port();
  return true;
}

void Dataplane::close_port() {
  // Those that relay their frames go before those that send for them.
  std::for_each(workers_.rbegin(), workers_.rend(), [](Worker& worker) { worker.detach_port(); });
  port_.close();
  if (port_.loses_buffers()) recover_buffers();
}

// With all workers held between two passes and their frames dropped, any buffer that is still out is one that was lost.
void Dataplane::recover_buffers() {
  const auto count = static_cast<std::ptrdiff_t>(workers_.size());
  std::latch held(count);
  std::barrier emptied(count, [this]() noexcept {
    for (auto& [node, pool] : pools_) pool.refill();
  });
  const std::function<void(Loop&)> pause = [&](Loop& loop) {
    held.arrive_and_wait();
    drop_all_frames(loop);
    emptied.arrive_and_wait();
  };
  std::vector<std::jthread> callers;
  callers.reserve(workers_.size());
  for (Worker& worker : workers_) callers.emplace_back([&pause, each = &worker] { each->call(pause); });
}

void Dataplane::follow_port() {
  on_each_worker([this](Loop& loop) { set_link(loop, port_.mac(), port_.mtu()); });
}

void Dataplane::on_each_worker(const std::function<void(Loop&)>& call) {
  for (Worker& worker : workers_) worker.call(call);
}

std::vector<WorkerSnapshot> Dataplane::snapshots() {
  std::vector<WorkerSnapshot> all(workers_.size());
  for (std::size_t i = 0; i < all.size(); ++i) workers_[i].call([&](Loop& loop) { take_snapshot(loop, all[i]); });
  return all;
}

std::vector<SessionRecord> Dataplane::sessions(Protocol protocol) {
  std::vector<SessionRecord> all;
  std::vector<SessionRecord> slice;
  slice.reserve(kListSlice);
  for (Worker& worker : workers_) {
    std::uint32_t next = 0;
    do {
      slice.clear();
      worker.call([&](Loop& loop) { next = triplane::list_sessions(loop, protocol, next, slice); });
      all.insert(all.end(), slice.begin(), slice.end());
    } while (next != 0);
  }
  return all;
}

}  // namespace triplane
