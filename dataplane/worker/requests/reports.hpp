// What a worker tells the control thread about itself and its sessions.
#pragma once

#include "dataplane/handoff/rings.hpp"
#include "dataplane/worker/loop.hpp"

namespace triplane {

inline constexpr std::uint32_t kListSlice = 256;

void take_snapshot(Loop& loop, WorkerSnapshot& snapshot);
// Appends the sessions in a slice of a table, and returns the place to go on from, or 0 at its end.
std::uint32_t list_sessions(Loop& loop, Protocol protocol, std::uint32_t from, std::vector<SessionRecord>& records);
[[nodiscard]] std::optional<SessionRecord> find_session(Loop& loop, AppWorker& app, const SessionRef& session);

}  // namespace triplane
