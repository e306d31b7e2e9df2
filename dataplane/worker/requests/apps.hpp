// What the control thread asks of a worker for apps: attaching, detaching, listeners and ports.
#pragma once

#include "dataplane/apps/app_worker.hpp"
#include "dataplane/worker/loop.hpp"

namespace triplane {

// The parts of an endpoint that every worker is given.
struct EndpointSettings {
  std::uint32_t index = 0;
  Protocol protocol = Protocol::none;
  std::uint16_t socket = 0;
  Tag tag{};
  Options options;
};

void add_app(Loop& loop, AppWorker& app);
// Starts to end all that the app has. The app's life becomes `gone` when nothing refers to it any more.
void retire_app(Loop& loop, AppWorker& app, Duration linger);
// False if the app has no buffers left for a port.
[[nodiscard]] bool open_endpoint(AppWorker& app, const EndpointSettings& settings);
void close_endpoint(Loop& loop, AppWorker& app, std::uint32_t index);
// Chooses which of the endpoints that share a socket takes what arrives at this worker.
void route_to_endpoint(Loop& loop, AppWorker& app, std::uint32_t index);
// Ends up to a burst of the sessions that no app holds, and returns how many.
unsigned abandon_shared_sessions(Loop& loop);

}  // namespace triplane
