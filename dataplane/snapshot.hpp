// What a worker tells the control thread about itself.
#pragma once

#include <vector>

#include "protocols/common/counters.hpp"
#include "protocols/common/session_info.hpp"

namespace triplane {

// Never 0.
enum class AppId : std::uint32_t {};

struct SessionRecord {
  SessionInfo info;
  Address local;
  AppId app{};  // 0 for a session that no app holds.
  std::uint32_t worker = 0;
  std::uint32_t buffers_lent = 0;
  std::uint64_t bytes_received = 0;
  std::uint64_t bytes_acknowledged = 0;
  Duration since_heard{};
  Duration since_sent{};
};

struct TableSnapshot {
  std::uint32_t sessions = 0;
  std::uint32_t capacity = 0;
  std::uint32_t held = 0;  // Pieces of data that wait in the daemon's own memory.
  int node = -1;           // Where it really is.
};

struct AppSnapshot {
  AppId app{};
  std::uint32_t connections = 0;
  std::uint32_t buffers = 0;
  std::uint32_t buffers_lent = 0;
  std::uint32_t buffers_set_aside = 0;
  std::uint32_t sends_out = 0;
  std::uint32_t events_waiting = 0;
  int node = -1;
};

struct WorkerSnapshot {
  int cpu = -1;  // Where it is running.
  Counters counters;
  std::array<TableSnapshot, kProtocols.size()> tables;
  std::vector<AppSnapshot> apps;
  std::uint32_t handoff_fill = 0;  // Of the fullest ring that leads to it.
  std::uint32_t handoff_capacity = 0;
};

}  // namespace triplane
