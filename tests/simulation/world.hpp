// Nodes on one faulty cable in virtual time: the part of a run that knows nothing of apps.
#pragma once

#include <fmt/core.h>

#include <functional>
#include <map>

#include "tests/simulation/fault_plan.hpp"
#include "tests/simulation/simulation.hpp"
#include "tests/support/any_host.hpp"

namespace triplane::simulation {

using test::require;

enum class Period : std::uint8_t {
  warm_up,  // A clean link, for as long as the apps want to run their sequence numbers up.
  faults,
  recovery,  // The link has healed, but a time-out that the faults earned may still strike.
  calm,      // Nothing may fail.
};

// One life of a node, from boot to reboot. Its records stay readable afterwards.
struct Machine {
  std::size_t node = 0;
  std::unique_ptr<test::AnyHost> host;
  bool running = true;
  bool deaf = false;
  bool mute = false;

  [[nodiscard]] test::RecordingHost& records() const { return host->records(); }
};

// The model apps on all nodes, and their checks.
class Apps {
 public:
  virtual ~Apps() = default;

  virtual void booted(Machine& machine) = 0;
  // Checks what the hosts have recorded since the last call, and makes no call on them.
  virtual void observe() = 0;
  // Does what is due, and says when something next is.
  virtual Instant act() = 0;
  [[nodiscard]] virtual bool warmed_up() const = 0;
  [[nodiscard]] virtual bool finished() const = 0;
};

class World {
 public:
  World(Protocol transport, std::uint64_t seed, const Settings& settings);

  // Runs through the periods until the apps have finished and all is quiet, then checks that nothing is left.
  void run(Apps& apps);

  [[nodiscard]] Instant now() const { return now_; }
  [[nodiscard]] Period period() const { return period_; }
  [[nodiscard]] const FaultPlan& plan() const { return plan_; }
  [[nodiscard]] std::size_t nodes() const { return running_.size(); }
  [[nodiscard]] Machine& machine(std::size_t node) const { return *running_[node]; }
  [[nodiscard]] Address address(std::size_t node, std::uint16_t socket) const;

  // An app saw something happen, so the run has not stalled, and the apps may have more to do.
  void progress(std::string_view what);

  template <class... Arguments>
  void trace(std::size_t node, fmt::format_string<Arguments...> format, Arguments&&... arguments) const {
    if (settings_.trace) print(node, fmt::format(format, std::forward<Arguments>(arguments)...));
  }

  const Protocol protocol;
  const bool wraps;  // The apps are to bring 16-bit sequence numbers close to their end before the faults.
  Random random;
  Tally tally;

 private:
  void print(std::size_t node, std::string_view line) const;
  void boot(std::size_t node, std::uint16_t first_id);
  void set_routes(Machine& machine, bool reachable) const;
  void begin_faults();
  void enter(Period period);
  void set_outage(const Outage& outage, bool on);
  void step();
  void receive_arrivals(std::size_t node);
  void launch(const Machine& from, test::Buffer frame);
  void observe();
  [[nodiscard]] Instant next_event() const;
  void check_all_is_free();

  const Settings& settings_;
  Apps* apps_ = nullptr;
  FaultPlan plan_;
  Framing framing_;
  bool in_bursts_;
  Period period_ = Period::warm_up;
  Instant now_ = test::kStart;
  Instant last_progress_ = now_;
  Instant apps_due_ = now_;
  std::size_t frames_since_progress_ = 0;
  std::deque<Machine> machines_;
  std::vector<Machine*> running_;
  std::vector<std::multimap<Instant, test::Buffer>> arrivals_;  // For each node.
  std::multimap<Instant, std::function<void()>> agenda_;
};

}  // namespace triplane::simulation
