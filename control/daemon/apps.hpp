// The attached apps: their regions and app workers, from attaching until no worker refers to them.
#pragma once

#include <list>

#include "control/client/control_channel.hpp"
#include "control/daemon/config/config.hpp"
#include "control/daemon/log.hpp"
#include "dataplane/dataplane.hpp"
#include "mempool/region.hpp"

namespace triplane {

// Who is at the other end of a control connection, as the kernel says.
struct Credentials {
  int process = 0;
  unsigned user = 0;

  // Root, or the daemon's own user.
  [[nodiscard]] bool privileged() const { return user == 0 || user == geteuid(); }
};

struct AttachedApp {
  AppId id;
  Credentials credentials;
  std::string name;    // The process's own word for itself: not printable as it is.
  std::uint32_t home;  // A worker, or kAnyWorker.
  Region region;
  Descriptor wake_socket;
  std::deque<AppWorker> app_workers;
  bool detached = false;

  // The rule that it broke, or null.
  [[nodiscard]] const char* offence() const;
};

class Apps {
 public:
  Apps(const ControlConfig& config, Dataplane& dataplane) : config_(config), dataplane_(dataplane) {}

  // Also gives the app's end of its wake socket.
  Result<AttachedApp*> attach(const Credentials& credentials, std::uint32_t buffers, std::uint32_t home,
                              Descriptor& wake_end);
  // Its endpoints must be closed already. Connections that it closed itself may go on for `linger`.
  void detach(AttachedApp& app, Duration linger);
  // Cuts short the lingering of every app that has gone.
  void end_lingering();
  // Frees the apps that every worker has let go of.
  void reap();

  [[nodiscard]] const std::list<AttachedApp>& all() const { return apps_; }

 private:
  void retire(AttachedApp& app, Duration linger);

  const ControlConfig& config_;
  Dataplane& dataplane_;
  std::list<AttachedApp> apps_;
  std::uint32_t last_id_ = 0;
};

}  // namespace triplane
