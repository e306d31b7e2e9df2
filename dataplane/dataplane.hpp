// One node's dataplane: its port, its pools, and its workers with the rings between them.
#pragma once

#include <map>

#include "dataplane/sessions/affinity_table.hpp"
#include "dataplane/worker/worker.hpp"
#include "mempool/mbuf_pool.hpp"

namespace triplane {

class Dataplane {
 public:
  // What one of these takes from DPDK's heap, for EalSettings.
  [[nodiscard]] static std::size_t memory_needed(const DataplaneSettings& settings, const PortSettings& port);

  // The EAL must be running. Throws std::runtime_error with the cause and the remedy.
  Dataplane(const DataplaneSettings& settings, const PortSettings& port);
  ~Dataplane();

  // Ends the workers. No call may follow.
  void stop();

  // As the port's own, but that the workers take the port up and let go of it. Sessions go on while it is closed.
  [[nodiscard]] bool open_port();
  void close_port();
  // Tells the workers the port's new MAC address or MTU.
  void follow_port();

  [[nodiscard]] Port& port() { return port_; }
  [[nodiscard]] HandoffRings& handoff() { return *handoff_; }
  [[nodiscard]] const Steering& steering() const { return steering_; }
  // Null unless the port spreads frames by MAC address.
  [[nodiscard]] const AffinityTable* affinity() const { return affinity_ ? &*affinity_ : nullptr; }
  [[nodiscard]] std::deque<Worker>& workers() { return workers_; }
  // By the NUMA node that each was meant for.
  [[nodiscard]] const std::map<int, MbufPool>& pools() const { return pools_; }

  void on_each_worker(const std::function<void(Loop&)>& call);
  [[nodiscard]] std::vector<WorkerSnapshot> snapshots();
  // In slices, so that no worker is held up for longer than a pass or two.
  [[nodiscard]] std::vector<SessionRecord> sessions(Protocol protocol);

 private:
  void recover_buffers();

  Steering steering_;
  // In this order, because a device may free buffers as it closes.
  std::map<int, MbufPool> pools_;
  Port port_;
  std::vector<rte_mempool*> pool_of_worker_;
  std::unique_ptr<HandoffRings> handoff_;
  std::optional<AffinityTable> affinity_;
  std::deque<Worker> workers_;
};

}  // namespace triplane
