#include "control/daemon/daemon.hpp"

#include "dataplane/worker/requests/apps.hpp"

namespace triplane {
namespace {

constexpr Duration kShutdownGrace = 2s;

}  // namespace

Daemon::Daemon(Config config, Log log)
    : config_(std::move(config)),
      log_(log ? std::move(log) : [](Severity, const std::string&) {}),
      socket_(config_.control),
      dataplane_(config_.dataplane, config_.port),
      networks_(config_, dataplane_, log_),
      port_monitor_(config_.port, dataplane_, networks_, log_),
      apps_(config_.control, dataplane_),
      endpoints_(dataplane_, networks_),
      server_(socket_.descriptor(), config_.control.max_apps, events_,
              {dataplane_, networks_, apps_, endpoints_,
               [this](const Credentials& who, const std::string& question) {
                 return admin_ ? admin_(who, question) : tl::unexpected(Status::unsupported);
               }},
              log_) {
  events_.watch(dataplane_.handoff().control_doorbell.descriptor(), EPOLLIN | EPOLLET, [] {});
  events_.watch(dataplane_.port().news_descriptor(), EPOLLIN | EPOLLET, [this] { port_monitor_.hurry(); });
}

// The workers go first, because they use the apps' app workers.
Daemon::~Daemon() { dataplane_.stop(); }

void Daemon::stop() {
  stopping_ = true;
  eventfd_write(dataplane_.handoff().control_doorbell.descriptor(), 1);
}

void Daemon::run(const std::function<void()>& on_ready) {
  try {
    serve(on_ready);
  } catch (...) {
    shut_down();
    throw;
  }
  shut_down();
}

void Daemon::serve(const std::function<void()>& on_ready) {
  // A NIC takes seconds to find its link, and an address that is claimed before then is claimed unheard.
  const Instant patience = control_now() + (config_.port.pci.empty() ? 0s : 10s);
  while (!dataplane_.port().link_up() && control_now() < patience && !stopping_) {
    std::this_thread::sleep_for(20ms);
    port_monitor_.tick(control_now());
  }
  if (!dataplane_.port().link_up()) log_(Severity::warning, "the link is down");

  for (bool ready = false; !stopping_;) {
    if (!ready && networks_.settled()) {
      ready = true;
      if (on_ready) on_ready();
    }
    port_monitor_.tick(control_now());
    turn(ready ? PortMonitor::kInterval : 10ms);
  }
}

void Daemon::turn(Duration longest_wait) {
  // Said before looking, so that whatever a worker posts from here on ends the wait below.
  SleepFlag& sleeper = dataplane_.handoff().control_doorbell.sleeper();
  sleeper.announce();
  const bool busy = networks_.take_from_workers();
  server_.tidy();
  apps_.reap();
  const Instant next = std::min(networks_.tick(), server_.expire_lookups());
  server_.tidy();
  events_.run_once(busy ? Duration{} : std::min(next - control_now(), longest_wait));
  sleeper.withdraw();
}

void Daemon::shut_down() {
  server_.close();
  apps_.end_lingering();
  const Instant deadline = control_now() + kShutdownGrace;
  for (unsigned ended = 1; (ended != 0 || !apps_.all().empty()) && control_now() < deadline;) {
    ended = 0;
    dataplane_.on_each_worker([&](Loop& loop) { ended += abandon_shared_sessions(loop); });
    turn(ended != 0 ? 0ms : 5ms);
  }
  // Two more passes on every worker take the last frames through any relay to the port.
  for (int pass = 0; pass < 2; ++pass) dataplane_.on_each_worker([](Loop& /*loop*/) {});
  dataplane_.stop();
}

}  // namespace triplane
