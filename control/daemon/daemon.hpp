// One Triplane node: a dataplane, the networks' housekeeping, and the control socket.
#pragma once

#include <atomic>

#include "control/daemon/control_server.hpp"
#include "control/daemon/listening_socket.hpp"
#include "control/daemon/port_monitor.hpp"

namespace triplane {

class Daemon {
 public:
  // The EAL must be running. Starts the workers. Throws std::runtime_error with the cause and the remedy.
  Daemon(Config config, Log log);
  ~Daemon();

  // Is the control thread until `stop`; then closes every connection and ends the workers. `on_ready` is called once,
  // when every enabled network has settled on an address. Throws std::runtime_error if the port is lost for good.
  void run(const std::function<void()>& on_ready = {});
  // Safe from any thread.
  void stop();

  // The rest is for the control thread: before `run`, or from a handler in `events`.
  void set_admin(Admin admin) { admin_ = std::move(admin); }
  [[nodiscard]] const Config& config() const { return config_; }
  [[nodiscard]] const std::string& socket_path() const { return socket_.path(); }
  [[nodiscard]] EventLoop& events() { return events_; }
  [[nodiscard]] Dataplane& dataplane() { return dataplane_; }
  [[nodiscard]] Networks& networks() { return networks_; }
  [[nodiscard]] const Apps& apps() const { return apps_; }
  [[nodiscard]] const Endpoints& endpoints() const { return endpoints_; }

 private:
  void turn(Duration longest_wait);
  void serve(const std::function<void()>& on_ready);
  void shut_down();

  Config config_;
  Log log_;
  ListeningSocket socket_;
  EventLoop events_;
  Dataplane dataplane_;
  Networks networks_;
  PortMonitor port_monitor_;
  Apps apps_;
  Endpoints endpoints_;
  Admin admin_;
  ControlServer server_;
  std::atomic<bool> stopping_ = false;
};

}  // namespace triplane
