// An ordinary app that keeps messages in flight on connections of its own, and checks those that come back.
#pragma once

#include "bench/driver/server.hpp"
#include "bench/driver/timing.hpp"

namespace triplane::bench {

struct ClientLoad {
  tp::Address to{};
  tp_options options{};
  std::uint32_t connections = 1;  // For IPC, ports.
  std::uint32_t payload = 64;
  std::uint32_t in_flight = 1;  // On each connection.
  bool echoed = false;          // A message is done when it is back, and not when it is acknowledged.
};

// What two Triplane nodes can agree on, beyond the specifications' defaults.
[[nodiscard]] inline tp_options fast_options(Protocol protocol) {
  if (protocol != Protocol::spx) return {.receive_window = protocol == Protocol::spp ? 128U : 0U};
  return {.flags = TP_OPTION_MEASURED_TIMERS, .receive_window = 128, .send_window = 128, .packet_size = 1500};
}

class Client {
 public:
  Client(tp::App& app, const ClientLoad& load);

  // Handles one batch of events. Throws if a connection ends unasked.
  void poll(tp::Timeout timeout = {});
  void start_sending();
  void stop_sending() { sending_ = false; }
  void close();

  [[nodiscard]] bool all_open() const { return open_ == streams_.size(); }
  [[nodiscard]] bool all_closed() const { return open_ == 0; }
  [[nodiscard]] bool all_done() const { return done() == totals_.sent && totals_.acknowledged == totals_.sent; }
  [[nodiscard]] std::uint64_t done() const { return load_.echoed ? totals_.received : totals_.acknowledged; }
  [[nodiscard]] const Totals& totals() const { return totals_; }
  // In microseconds, of the first connection's first million messages, if it has one in flight.
  [[nodiscard]] const Series& round_trips() const { return round_trips_; }

 private:
  struct Stream {
    tp::Handle handle = 0;
    Checker checker;
    std::uint32_t messages_sent = 0;
    std::uint32_t in_flight = 0;
  };

  void take(const tp::Event& event);
  void finish_message(Stream& stream);
  void fill(Stream& stream);
  [[nodiscard]] std::uint32_t index_of(const Stream& stream) const;

  tp::App& app_;
  ClientLoad load_;
  std::vector<Stream> streams_;
  std::vector<tp::Listener> ports_;
  std::size_t open_ = 0;
  bool sending_ = false;
  bool closing_ = false;
  Totals totals_;
  Stopwatch since_sent_;
  Series round_trips_;
};

}  // namespace triplane::bench
