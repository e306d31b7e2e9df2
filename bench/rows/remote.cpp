#include "bench/rows/remote.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include "bench/driver/client.hpp"
#include "control/client/socket_path.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::bench {
namespace {

constexpr tp::Timeout kNap{100};

Protocol checked_protocol(const Remote& remote) {
  const auto target = parse_target(remote.address);
  if (!target) throw std::invalid_argument(fmt::format("bad address '{}': {}", remote.address, target.error()));
  const ProtocolFacts& protocol = facts(target->address.protocol);
  if (std::ranges::count(kTransports, protocol.protocol) == 0) {
    throw std::invalid_argument("datagrams are not acknowledged; give an spx:, adsp:, spp: or ipc: address");
  }
  if (remote.payload > protocol.max_message) {
    throw std::invalid_argument(fmt::format("--payload is at most {} for {}", protocol.max_message, protocol.name));
  }
  return protocol.protocol;
}

tp::App attach(const std::string& socket) {
  const std::string path = app_socket_path(socket);
  try {
    return tp::App({.socket_path = path.c_str()});
  } catch (const tp::Error& error) {
    throw std::runtime_error(
        fmt::format("cannot attach to {}: {}; see `triplane run` and --socket", path, error.what()));
  }
}

// Sends for this long, with a progress line if there is a terminal to show it.
void send_for(Seconds length, Client& client, std::uint32_t payload) {
  const bool shown = isatty(STDERR_FILENO) != 0;
  const Stopwatch watch;
  Stopwatch since_shown;
  std::uint64_t done_then = 0;
  client.start_sending();
  while (watch.elapsed() < length) {
    client.poll(kNap);
    if (!shown || since_shown.elapsed() < Seconds(0.25)) continue;
    const double rate = since_shown.rate_of(client.done() - std::exchange(done_then, client.done()));
    fmt::print(stderr, "{:.1f} of {:g} s: {:.0f} messages/s, {:.1f} MB/s, {} errors\x1b[K\r", watch.elapsed().count(),
               length.count(), rate, rate * payload / 1e6, client.totals().errors);
    since_shown = {};
  }
  client.stop_sending();
  if (shown) fmt::print(stderr, "\x1b[K");
}

Figures measure(const Remote& remote, Protocol protocol, tp::App& app, Seconds length) {
  Client client(app, {.to = app.resolve(remote.address),
                      .options = remote.fast ? fast_options(protocol) : tp_options{},
                      .connections = remote.connections,
                      .payload = remote.payload,
                      .in_flight = remote.in_flight,
                      .echoed = remote.echo});
  // Every open ends in time, one way or the other.
  while (!client.all_open()) client.poll(kNap);

  const Stopwatch watch;
  send_for(length, client, remote.payload);
  const double rate = watch.rate_of(client.done());
  insist(
      remote.echo ? "not every message came back; is the peer `triplane listen --echo`?" : "the peer stopped reading",
      [&] { return client.poll(kNap), client.all_done(); });
  client.close();
  insist("the connections did not close", [&] { return client.poll(kNap), client.all_closed(); });

  Figures figures{{"protocol", facts(protocol).name}, {"connections", remote.connections},
                  {"payload", remote.payload},        {"in_flight", remote.in_flight},
                  {"messages_per_s", rate},           {"bytes_per_s", rate * remote.payload}};
  if (const Series& times = client.round_trips(); !times.empty()) {
    figures.insert(
        figures.end(),
        {{"median_us", median(times)}, {"p99_us", percentile(times, 99)}, {"p999_us", percentile(times, 99.9)}});
  }
  figures.push_back({"errors", client.totals().errors});
  return figures;
}

}  // namespace

Figures measure_remote(const Remote& remote, Seconds length) {
  const Protocol protocol = checked_protocol(remote);
  tp::App app = attach(remote.socket);
  try {
    return measure(remote, protocol, app, length);
  } catch (const tp::Error& error) {
    throw std::runtime_error(fmt::format("{}: {}", remote.address, error.what()));
  }
}

}  // namespace triplane::bench
