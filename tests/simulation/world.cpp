#include "tests/simulation/world.hpp"

namespace triplane::simulation {
namespace {

// The longest that any transport waits between its last try and giving up is 30 seconds and a round trip.
constexpr Duration kRecovery = 40s;
// Longer than any time-out, so that only a session that would wait for ever reaches it.
constexpr Duration kLongestStall = 5min;
constexpr std::size_t kMostFramesWithoutProgress = 200'000;

Framing draw_framing(Random& random, Network network, bool checksums) {
  if (network == Network::appletalk) return Framing::snap;
  if (network == Network::vines) return random.one_of({Framing::ethernet_ii, Framing::snap});
  const Framing framing = kFramings[random.below(kFramings.size())];
  return checksums && framing == Framing::raw_802_3 ? Framing::ethernet_ii : framing;  // Raw carries no checksum.
}

}  // namespace

World::World(Protocol transport, std::uint64_t seed, const Settings& settings)
    : protocol(transport),
      wraps(transport != Protocol::adsp && seed % kWrapEvery == 0),
      random(seed),
      settings_(settings),
      running_(random.between(2, 3)),
      arrivals_(running_.size()) {
  plan_ = draw_faults(random, nodes());
  framing_ = draw_framing(random, facts(protocol).network, plan_.checksums);
  in_bursts_ = random.percent(70);
}

Address World::address(std::size_t node, std::uint16_t socket) const {
  return test::address_of(test::numbered_station(facts(protocol).network, node), socket, protocol);
}

void World::progress(std::string_view what) {
  ++tally[what];
  apps_due_ = std::min(apps_due_, now_ + 1us);
  last_progress_ = now_;
  frames_since_progress_ = 0;
}

void World::print(std::size_t node, std::string_view line) const {
  fmt::print("{:11.6f} node {}: {}\n", std::chrono::duration<double>(now_ - test::kStart).count(), node, line);
}

void World::run(Apps& apps) {
  apps_ = &apps;
  for (std::size_t node = 0; node < nodes(); ++node) {
    // Some nodes choose the same IDs as their peers, and some run past the last ID.
    boot(node, random.percent(30) ? 0xfffd : random.between<std::uint16_t>(1, 0xfffe));
  }
  for (Instant next = now_; next != kNever; next = next_event()) {
    now_ = next;
    step();
    require(period_ == Period::faults || now_ - last_progress_ < kLongestStall, "no progress on a healed link");
    require(frames_since_progress_ < kMostFramesWithoutProgress, "the nodes flood the link and make no progress");
  }
  require(apps.finished(), "no progress: apps wait, and no timer is set");
  check_all_is_free();
}

void World::boot(std::size_t node, std::uint16_t first_id) {
  Station station = test::numbered_station(facts(protocol).network, node);
  station.checksum = plan_.checksums;
  Machine& fresh = machines_.emplace_back(Machine{node, test::make_host(protocol, station)});
  fresh.records().predicts = settings_.predicts;
  fresh.host->advance_to(now_);
  fresh.records().next_id = first_id;
  fresh.records().default_route.reset();
  set_routes(fresh, true);
  running_[node] = &fresh;
  apps_->booted(fresh);
}

void World::set_routes(Machine& machine, bool reachable) const {
  const Network network = facts(protocol).network;
  for (std::size_t node = 0; node < nodes(); ++node) {
    const Station other = test::numbered_station(network, node);
    Route route = test::route_to(network, other);
    route.framing = framing_;
    machine.records().routes[other.address] = reachable ? std::optional(route) : std::nullopt;
  }
}

void World::begin_faults() {
  enter(Period::faults);
  trace(0,
        "{} faults for {} ms: loss {}%, duplication {}%, reordering {}%, corruption {}%, delay {} us, lateness {} us",
        plan_.gentle ? "gentle" : "harsh", plan_.length / 1ms, plan_.loss, plan_.duplication, plan_.reordering,
        plan_.corruption, plan_.delay.count(), plan_.lateness.count());
  for (const Outage& outage : plan_.outages) {
    agenda_.emplace(now_ + outage.start, [&] { set_outage(outage, true); });
    agenda_.emplace(now_ + outage.start + outage.length, [&] { set_outage(outage, false); });
  }
  agenda_.emplace(now_ + plan_.length, [this] { enter(Period::recovery); });
  agenda_.emplace(now_ + plan_.length + kRecovery, [this] { enter(Period::calm); });
}

void World::enter(Period period) {
  period_ = period;
  last_progress_ = now_;
  trace(0, "---- {}", std::array{"warm-up", "faults", "recovery", "calm"}[static_cast<std::size_t>(period)]);
}

void World::set_outage(const Outage& outage, bool on) {
  trace(outage.node, "{} {}", name_of(outage.kind), on ? "begins" : "ends");
  if (on) ++tally[name_of(outage.kind)];
  Machine& victim = machine(outage.node);
  test::RecordingHost& host = victim.records();
  switch (outage.kind) {
    case Outage::Kind::few_frames:
      host.frames_left = on ? random.below(4) : test::kUnlimited;
      break;
    case Outage::Kind::few_held:
      host.max_held = on ? random.below(3) : test::kUnlimited;
      break;
    case Outage::Kind::slow_routes:
      host.answers_routes = !on;
      break;
    case Outage::Kind::no_resets:
      host.takes_resets = !on;
      break;
    case Outage::Kind::deaf:
      victim.deaf = on;
      break;
    case Outage::Kind::mute:
      victim.mute = on;
      break;
    case Outage::Kind::cut_off:
      victim.deaf = victim.mute = on;
      break;
    case Outage::Kind::no_routes:
      set_routes(victim, !on);
      break;
    case Outage::Kind::reboot:
      if (!on) break;
      victim.running = false;
      // No transport could tell a new session from an old one that had the same ID.
      boot(outage.node, host.next_id + 5000);
      break;
  }
}

void World::step() {
  for (Machine* machine : running_) machine->host->advance_to(now_);
  observe();
  while (!agenda_.empty() && agenda_.begin()->first <= now_) {
    agenda_.extract(agenda_.begin()).mapped()();
    for (Machine* machine : running_) machine->host->advance_to(now_);
    observe();
  }
  for (std::size_t node = 0; node < nodes(); ++node) receive_arrivals(node);
  if (period_ == Period::warm_up && apps_->warmed_up()) begin_faults();
  apps_due_ = std::max(apps_->act(), now_ + 1us);
  observe();
}

void World::receive_arrivals(std::size_t node) {
  auto& waiting = arrivals_[node];
  const auto any_due = [&] { return !waiting.empty() && waiting.begin()->first <= now_; };
  if (!any_due()) return;
  const Machine& receiver = machine(node);
  const auto receive_all = [&] {
    while (any_due()) {
      const test::Buffer frame = std::move(waiting.extract(waiting.begin()).mapped());
      if (receiver.deaf) continue;
      if (settings_.trace)
        trace(node, "receives {}", test::to_hex(Bytes(frame).first(std::min(frame.size(), kMinFrame))));
      // The apps look before the flush, which may end a session that this very frame has opened.
      receiver.host->burst([&] {
        receiver.host->receive(frame);
        observe();
      });
      observe();
    }
  };
  in_bursts_ ? receiver.host->burst(receive_all) : receive_all();
  observe();
}

void World::observe() {
  for (Machine* machine : running_) {
    if (settings_.tamper_with_host) settings_.tamper_with_host(machine->records());
    for (test::TimedFrame& frame : machine->records().take_sent()) launch(*machine, std::move(frame.bytes));
  }
  apps_->observe();
}

void World::launch(const Machine& from, test::Buffer frame) {
  static const FaultPlan clear;
  const FaultPlan& faults = period_ == Period::faults ? plan_ : clear;
  const std::size_t to = load48(frame.data()) - machine(0).records().us.mac.value;
  require(to < nodes(), "a frame went to a MAC address that nobody has");
  ++frames_since_progress_;

  const bool lost = from.mute || random.percent(faults.loss);
  if (settings_.trace) {
    trace(from.node, "sends    {} ({} bytes){}", test::to_hex(Bytes(frame).first(kMinFrame)), frame.size(),
          lost ? ", lost" : "");
  }
  if (lost) return;
  if (settings_.tamper_with_frame) settings_.tamper_with_frame(frame);
  const Instant on_time = now_ + faults.delay;
  while (random.percent(faults.duplication)) arrivals_[to].emplace(on_time + random.up_to(faults.lateness), frame);
  if (random.percent(faults.corruption)) corrupt(frame, random);
  const bool late = random.percent(faults.reordering);
  arrivals_[to].emplace(late ? on_time + random.up_to(faults.lateness) : on_time, std::move(frame));
}

Instant World::next_event() const {
  Instant next = agenda_.empty() ? apps_due_ : std::min(apps_due_, agenda_.begin()->first);
  for (std::size_t node = 0; node < nodes(); ++node) {
    next = std::min(next, machine(node).records().next_timer());
    if (!arrivals_[node].empty()) next = std::min(next, arrivals_[node].begin()->first);
  }
  return next;
}

// No timer is set, or the run would go on. A session's ID is free once the session is.
void World::check_all_is_free() {
  for (const Machine* machine : running_) {
    const test::RecordingHost& host = machine->records();
    require(host.live_sessions() == 0, "a session is left over");
    require(host.held() == 0, "a Held is left over");
    tally_host(host, tally);
  }
}

}  // namespace triplane::simulation
