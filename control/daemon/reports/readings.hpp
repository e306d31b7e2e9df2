// Everything that the status and the metrics are made from, read at one time.
#pragma once

#include <sys/types.h>

#include "dataplane/port/port.hpp"
#include "dataplane/snapshot.hpp"
#include "protocols/common/node.hpp"

namespace triplane::reports {

struct PoolReading {
  int meant_node = -1;
  int node = -1;  // Where it really is.
  unsigned size = 0;
  unsigned in_use = 0;
};

struct AppReading {
  AppId id{};
  std::string name;
  pid_t pid = 0;
  uid_t user = 0;
};

// A listener or a port.
struct ListenerReading {
  Address address;
  AppId app{};
};

struct NetworkReading {
  Network network;
  Station station;
  NodeReport report;
};

struct Readings {
  Duration uptime{};
  bool hugepages = false;
  PortStatus port;
  std::vector<WorkerSnapshot> workers;
  std::vector<unsigned> busy_percent;  // For each worker.
  Counters control;                    // The control thread's.
  std::vector<PoolReading> pools;
  std::vector<AppReading> apps;
  std::vector<NetworkReading> networks;    // Those that are enabled. Only the status needs them.
  std::vector<ListenerReading> listeners;  // Likewise.
};

// Datagram protocols have sessions too, which only hold routes.
[[nodiscard]] constexpr bool has_connections(Protocol protocol) {
  return facts(protocol).connected || protocol == Protocol::ipc;
}

}  // namespace triplane::reports
