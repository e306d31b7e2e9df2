// One connection's bytes a second between two real nodes, each of which shares a core with its app.
#include <fmt/format.h>

#include "bench/driver/client.hpp"
#include "bench/driver/cores.hpp"
#include "bench/driver/tcp.hpp"
#include "bench/rows/rows.hpp"
#include "control/daemon/daemon.hpp"
#include "control/daemon/local_node.hpp"

namespace triplane::bench {
namespace {

struct Transfer {
  Protocol protocol;
  std::string_view options_name;
  tp_options options;
};

// Accepts the one caller, and checks all that it sends.
class Sink {
 public:
  Sink(LocalNode& node, const Transfer& transfer, std::uint32_t payload)
      : app_({.socket_path = node.socket_path().c_str()}),
        address_(app_.node_status(static_cast<int>(transfer.protocol)).address),
        payload_(payload) {
    address_.socket = 200;
    listener_ = app_.listen(address_, transfer.options);
  }

  void poll() {
    for (const tp::Event& event : app_.poll(tp::Timeout{})) {
      if (event.kind == TP_EVENT_REQUEST) app_.accept(event.handle);
      if (event.kind == TP_EVENT_DATA) check_event(event, checker_, 0, payload_, totals_);
    }
  }

  [[nodiscard]] const tp::Address& address() const { return address_; }
  [[nodiscard]] const Totals& totals() const { return totals_; }

 private:
  tp::App app_;
  tp::Address address_;
  tp::Listener listener_;
  std::uint32_t payload_;
  Checker checker_;
  Totals totals_;
};

double bulk_slice(Worker& worker, Client& sender) {
  const std::uint64_t before = sender.done();
  const Stopwatch watch;
  sender.start_sending();
  insist("the transfer stopped", [&] {
    if (watch.elapsed() >= kSlice) sender.stop_sending();
    worker.step();
    sender.poll();
    return sender.all_done();
  });
  return watch.rate_of(sender.done() - before);
}

Figures measure_bulk(const Transfer& transfer, Seconds length) {
  const std::uint32_t payload = facts(transfer.protocol).max_message;
  NodePair nodes({.dataplane = {.lcores = {cores().near}}}, {.dataplane = {.lcores = {cores().far}}});
  Worker& near_worker = nodes[0].daemon().dataplane().workers().front();
  Worker& far_worker = nodes[1].daemon().dataplane().workers().front();
  Sink sink(nodes[1], transfer, payload);
  tp::App app({.socket_path = nodes[0].socket_path().c_str()});
  Client sender(app, {.to = sink.address(), .options = transfer.options, .payload = payload, .in_flight = 32});
  insist("the connection did not open", [&] { return sink.poll(), sender.poll(), sender.all_open(); });

  TcpMessages tcp(1, kLargestMessage, TcpMessages::Answer::none);
  std::vector<Series> rates;
  {
    OtherCore far(far_worker);
    const Contender ours =
        far.beside([&] { far_worker.step(), sink.poll(); }, [&] { return bulk_slice(near_worker, sender) * payload; });
    const Contender kernel = far.beside([&] { tcp.serve(); }, [&] { return tcp.slice() * kLargestMessage; });
    take_over(near_worker, [&] { rates = alternate(length, {ours, kernel}); });
  }
  insist("messages were lost", [&] { return sink.poll(), sink.totals().received == sender.done(); });
  return {{"protocol", facts(transfer.protocol).name},
          {"options", transfer.options_name},
          {"bytes_per_s", median(rates[0])},
          {"tcp_bytes_per_s", median(rates[1])},
          {"tcp_ratio", median_ratio(rates[0], rates[1])},
          {"errors", sink.totals().errors + tcp.errors()}};
}

}  // namespace

void add_bulk(Rows& rows) {
  const auto add = [&](const Transfer& transfer) {
    rows.push_back({"bulk", fmt::format("bulk/{}/{}", facts(transfer.protocol).name, transfer.options_name), Seconds(2),
                    [transfer](Seconds length) { return measure_bulk(transfer, length); }});
  };
  for (const Protocol protocol : kTransports) {
    add({protocol, "default", {}});
    // The other two have nothing faster to ask for.
    if (protocol == Protocol::spx || protocol == Protocol::spp) add({protocol, "fast", fast_options(protocol)});
  }
}

}  // namespace triplane::bench
