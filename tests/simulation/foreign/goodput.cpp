#include "tests/simulation/foreign/goodput.hpp"

#include <fmt/core.h>

#include "tests/simulation/foreign/testbed.hpp"

namespace triplane::simulation {

namespace {

using Seconds = std::chrono::duration<double>;

struct FullPacket {
  std::size_t payload;
  std::size_t frame;
};

FullPacket full_packet(Protocol protocol) {
  if (protocol == Protocol::spx) return {1458, 1514};
  return protocol == Protocol::adsp ? FullPacket{572, 620} : FullPacket{1450, 1498};
}

// The most packets in flight, by the peer's window and by ours.
double window_of(const Habits& habits) {
  if (habits.protocol == Protocol::ipc) return 32;
  if (habits.protocol == Protocol::adsp) return habits.receive_window / 572.0;
  return std::min<double>(habits.receive_window, 64);
}

Seconds round_trip_of(const Habits& habits, const LinkModel& link) {
  return link.time_on_wire(full_packet(habits.protocol).frame) + link.time_on_wire(kMinFrame) + 2 * link.delay;
}

Seconds least_time_per_packet(const Habits& habits, const LinkModel& link) {
  return std::max<Seconds>(link.time_on_wire(full_packet(habits.protocol).frame),
                           round_trip_of(habits, link) / window_of(habits));
}

// SPP must fall back to one packet in flight after more than seven repeats or probes in ten seconds. A time-out takes
// two round trips, and one and a half of the timers' milliseconds at least.
double bound_of(const Habits& habits, const LinkModel& link) {
  const Seconds round_trip = round_trip_of(habits, link);
  const Seconds least = least_time_per_packet(habits, link);
  const bool single_buffer = habits.protocol == Protocol::spp && link.loss != 0;
  if (habits.receive_window != 1 && !single_buffer) return 1;
  const Seconds timeout = std::max<Seconds>(2 * round_trip, 1ms) + 500us;
  return least / (round_trip + 2 * link.loss / 100.0 * timeout);
}

std::string rate_of(const LinkModel& link) {
  if (link.bits_per_second < 1'000'000) return fmt::format("{} kbit/s", link.bits_per_second / 1000);
  return fmt::format("{} Mbit/s", link.bits_per_second / 1'000'000);
}

}  // namespace

bool Goodput::meets_target(const LinkModel& link) const {
  return of_allowed >= std::min(link.loss == 0 ? 0.8 : 0.6, 0.9 * bound) && needed >= 0.85;
}

std::vector<LinkModel> goodput_links() {
  std::vector<LinkModel> links;
  for (const LinkModel& wire :
       {LinkModel{230'400, 1ms}, LinkModel{10'000'000, 200us}, LinkModel{1'000'000'000, 20us}}) {
    for (const unsigned loss : {0, 1}) {
      for (const std::size_t queue : {4UL, 8UL, 64UL, LinkModel::kAnyLength}) {
        links.push_back({wire.bits_per_second, wire.delay, queue, loss});
      }
    }
  }
  return links;
}

Goodput measure_goodput(const Habits& habits, const LinkModel& link, std::size_t packets, Duration pause, bool trace) {
  Random random(1);
  Testbed bed(habits, link, random, trace);
  const Bytes message = random.bytes(4 * full_packet(habits.protocol).payload);
  test::Session* session = nullptr;
  if (facts(habits.protocol).connected) {
    session = &bed.host->connect(bed.peer_address(), fast_options(habits.protocol));
    while (!session->opened && bed.step()) continue;
  }

  const Instant start = bed.now();
  if (pause != Duration{}) bed.to_peer.pause_until(start + pause);
  const std::size_t messages = packets / 4;
  for (std::size_t written = 0; bed.peer().received.size() < messages * message.size();) {
    test::require(session == nullptr || !session->end, "a transfer broke off");
    bed.host->burst([&] {
      for (; written < std::min(messages, bed.records().completions.size() + 64); ++written) {
        session != nullptr ? bed.host->send(*session, message, {})
                           : bed.host->send_to(bed.peer_address(), message, {.from_socket = kTriplaneSocket});
      }
    });
    test::require(bed.step() && bed.frames_sent < 20 * packets, "a transfer does not end");
  }
  return {.of_allowed = least_time_per_packet(habits, link) * packets / (bed.now() - start - pause),
          .needed = static_cast<double>(bed.peer().useful_frames) / static_cast<double>(bed.frames_sent),
          .bound = bound_of(habits, link)};
}

bool print_goodput_table(bool every_cell) {
  constexpr std::size_t kPackets = 20'000;
  bool all_met = true;
  fmt::print("transport  peer      rate         loss  queue  goodput  needed  bound\n");
  for (const Habits& habits : kForeignStacks) {
    Goodput worst{1, 1};
    for (const LinkModel& link : goodput_links()) {
      const Goodput cell = measure_goodput(habits, link, kPackets);
      all_met = cell.meets_target(link) && all_met;
      worst = every_cell ? cell
                         : Goodput{std::min(worst.of_allowed, cell.of_allowed), std::min(worst.needed, cell.needed),
                                   cell.bound};
      const bool last = link.queue == LinkModel::kAnyLength;
      if (!every_cell && !last) continue;
      const std::string queue = !every_cell ? "worst" : last ? "any" : std::to_string(link.queue);
      fmt::print("{:<10} {:<9} {:<12} {:>3}%  {:>5}  {:>6.0f}%  {:>5.0f}%  {:>4.0f}%{}\n", facts(habits.protocol).name,
                 habits.name, rate_of(link), link.loss, queue, 100 * worst.of_allowed, 100 * worst.needed,
                 100 * worst.bound, worst.meets_target(link) ? "" : "  missed");
      worst = {1, 1};
    }
  }
  return all_met;
}

}  // namespace triplane::simulation
