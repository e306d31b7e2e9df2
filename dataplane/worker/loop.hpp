// One worker's poll loop and all that it owns. Only that worker's thread may touch it; see Worker::call.
#pragma once

#include <memory>

#include "dataplane/handoff/rings.hpp"
#include "dataplane/worker/capture_hook.hpp"
#include "dataplane/worker/settings.hpp"

namespace triplane {

struct Context;
struct Transports;
class CycleClock;

enum class Pass : std::uint8_t {
  idle,
  worked,
  stalled,  // It has output that the port or the pool cannot take yet.
};

// The parts of an endpoint that every app of its app is given.
struct EndpointSettings {
  std::uint32_t index = 0;
  Protocol protocol = Protocol::none;
  std::uint16_t socket = 0;
  Tag tag{};
  Options options;
};

class Loop {
 public:
  // Throws std::runtime_error.
  explicit Loop(const WorkerSettings& settings);
  ~Loop();

  // One pass through every stage, each of them bounded.
  Pass step();

  // ---- For the thread that runs it ----

  [[nodiscard]] Instant now() const;
  [[nodiscard]] Duration quiet_time() const;
  [[nodiscard]] const std::vector<std::uint16_t>& receive_queues() const;
  void announce_sleep();
  void withdraw_sleep(bool slept);
  void free_frames();

  // ---- For the control thread ----

  void set_station(Network network, const Station& station);
  void forget_routes(Network network);
  void answer_route(const RouteMessage& question, const std::optional<Route>& route);
  void transmit(Bytes frame);
  void set_capture_hook(CaptureHook* hook);

  void add_app(AppWorker& app);
  // Starts to end all that the app has. The app's life becomes `gone` when nothing refers to it any more.
  void retire_app(AppWorker& app, Duration linger);
  // False if the app has no buffers left for a port.
  [[nodiscard]] bool open_endpoint(AppWorker& app, const EndpointSettings& settings);
  void close_endpoint(AppWorker& app, std::uint32_t index);
  // Chooses which of the endpoints that share a socket takes what arrives at this worker.
  void route_to_endpoint(AppWorker& app, std::uint32_t index);
  // Ends up to a burst of the sessions that no app holds, and returns how many.
  unsigned abandon_shared_sessions();

  void take_snapshot(WorkerSnapshot& snapshot);
  // Appends the sessions in a slice of a table, and returns the place to go on from, or 0 at its end.
  std::uint32_t list_sessions(Protocol protocol, std::uint32_t from, std::vector<SessionRecord>& records);
  [[nodiscard]] std::optional<SessionRecord> find_session(AppWorker& app, const SessionRef& session);

  static constexpr std::uint32_t kListSlice = 256;

 private:
  unsigned receive_frames();
  void run_burst(std::span<rte_mbuf*> frames, Origin origin);
  unsigned take_handoff(ThreadRing<HandoffFrame>& frames);
  unsigned serve_apps();
  unsigned serve_commands(AppWorker& app);
  unsigned take_moved_sessions();
  unsigned wind_down(AppWorker& app);
  void catch_up(AppWorker& app);

  std::unique_ptr<CycleClock> clock_;
  std::unique_ptr<Context> context_;
  std::unique_ptr<Transports> transports_;
  WorkerRings& links_;
  Mac mac_;
  std::uint16_t vlan_;
  std::vector<AppWorker*> apps_;
  Pass last_pass_ = Pass::idle;
};

}  // namespace triplane
