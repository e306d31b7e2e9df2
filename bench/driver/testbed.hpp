// A real node on a virtual link, with scripted peers on the other end and an app that serves them.
#pragma once

#include "bench/driver/cores.hpp"
#include "bench/driver/peers.hpp"
#include "bench/driver/server.hpp"
#include "control/daemon/local_node.hpp"

namespace triplane::bench {

// How many messages the driver makes before the worker's turn on their shared core.
inline constexpr unsigned kBatch = 256;
// How many it keeps on their way when each has a core.
inline constexpr unsigned kInFlight = 512;

// A node with the addresses that the codecs call.
class Target {
 public:
  explicit Target(const DataplaneSettings& settings, bool spreads_by_mac = false);

  [[nodiscard]] Worker& worker(std::size_t index = 0);
  [[nodiscard]] const Port& port();
  // Of all workers together, which must be running their own loops.
  [[nodiscard]] Counters counters();
  [[nodiscard]] VirtualNic nic(unsigned queue = 0);
  [[nodiscard]] tp_attach_options attachment(std::uint32_t buffers = 0) const {
    return {.socket_path = node_.socket_path().c_str(), .buffers = buffers};
  }

 private:
  RingLink link_;
  LocalNode node_;
};

struct Testbed {
  explicit Testbed(const Workload& who, DataplaneSettings settings = {}, std::uint32_t buffers = 0);

  // Lets the peers and the app handle all that waits for them.
  void collect();
  // Opens every connection by its handshake. On the worker's own thread, `work` gives the worker its turns.
  void open_all() {
    take_over(worker, [this] { open_all([this] { run_worker(); }); });
  }
  void open_all(const std::function<void()>& work);
  // The worker's passes, until it has nothing to do.
  void run_worker() {
    while ((virtual_time ? worker.step(*virtual_time += 1us) : worker.step()) == Pass::worked) continue;
  }

  // Wrong messages, lost connections, and messages that did not both arrive and get acknowledged.
  [[nodiscard]] std::uint64_t errors() const;

  Workload workload;
  Target target;
  Worker& worker;
  VirtualNic nic;
  Peers peers;
  Server server;
  RoundRobin order;
  std::optional<Instant> virtual_time;  // If set, each pass of `run_worker` takes a microsecond.
};

}  // namespace triplane::bench
