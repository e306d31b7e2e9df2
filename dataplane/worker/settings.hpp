// What a worker is built from.
#pragma once

#include "dataplane/sessions/steering.hpp"
#include "dataplane/settings.hpp"

struct rte_mempool;

namespace triplane {

class AffinityTable;
class Port;
struct HandoffRings;

struct WorkerSettings {
  std::uint32_t index = 0;
  std::vector<unsigned> cpus;  // One, unless the worker may float over a node.
  int node = -1;
  Steering steering;
  DataplaneSettings dataplane;
  Port* port = nullptr;
  HandoffRings* handoff = nullptr;
  rte_mempool* pool = nullptr;
  AffinityTable* affinity = nullptr;
};

// How many sessions of a protocol one worker may hold.
[[nodiscard]] inline std::uint32_t table_capacity(const DataplaneSettings& settings, Protocol protocol,
                                                  std::uint32_t workers) {
  // A datagram protocol's sessions are only the routes to nodes that were sent to in the last few seconds.
  constexpr std::uint32_t kDatagramPeers = 8192;
  const bool reliable = facts(protocol).connected || protocol == Protocol::ipc;
  const std::uint32_t total = protocol == Protocol::adsp ? settings.max_adsp_sessions
                              : reliable                 ? settings.max_sessions
                                                         : kDatagramPeers;
  return (total + workers - 1) / workers;
}

}  // namespace triplane
