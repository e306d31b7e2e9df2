// `triplane ping`: whether a node answers, and how soon.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "control/cli/support/attach.hpp"
#include "control/cli/support/signals.hpp"

namespace triplane::cli {
namespace {

using Clock = std::chrono::steady_clock;
using Milliseconds = std::chrono::duration<double, std::milli>;

constexpr const char* kSpxIsSilent =
    "SPX answers only on a socket where something listens; 'triplane lookup spx' lists some.";

// A node's address will do, without a socket. Then the probe is Novell's ping, or goes to a socket that is unlikely to
// be in use.
Target read_ping_target(const std::string& text) {
  const std::size_t colon = text.find(':');
  const auto scheme = parse_target(text.substr(0, colon) + ":0");
  if (scheme && colon != std::string::npos && !parse_target(text)) {
    const Network network = facts(scheme->address.protocol).network;
    if (const auto node = parse_node(network, text.substr(colon + 1))) {
      const std::uint16_t socket = network == Network::netware ? kIpxPingSocket : facts(network).dynamic_sockets.last;
      const Address address{node->node, node->network, socket, scheme->address.protocol};
      return read_destination(to_string(address));
    }
  }
  return read_destination(text);
}

// One way to draw an answer from a node. Each probe gives TP_OK, the peer's refusal, or why there was no answer.
class Prober {
 public:
  Prober(tp::App& app, const tp::Address& peer, tp::Timeout timeout) : app_{app}, peer_{peer}, timeout_{timeout} {
    // Nothing answers a datagram, so its network's reliable transport stands in.
    if (peer_.protocol == TP_IPX) peer_.protocol = TP_SPX;
    if (peer_.protocol == TP_IPC_DATAGRAM) peer_.protocol = TP_IPC;
    if (peer_.protocol == TP_IPC) port_ = app.listen({.protocol = TP_IPC});
  }

  [[nodiscard]] std::string peer() const {
    if (!echoes()) return tp::to_string(peer_);
    return to_string(facts(from_api(peer_).protocol).network, from_api(peer_).node_address());
  }

  [[nodiscard]] const char* hint() const {
    if (peer_.protocol != TP_SPX) return "Check the address and the link; 'triplane status' shows the neighbours.";
    return echoes() ? "Not every IPX stack answers Novell's ping; give a socket where an SPX service listens."
                    : kSpxIsSilent;
  }
  [[nodiscard]] const char* success() const { return echoes() ? "echoed" : port_.get() != 0 ? "taken" : "connected"; }

  [[nodiscard]] int probe(std::uint64_t number) {
    constexpr std::size_t kEchoBytes = 64;
    if (echoes()) return std::min(0, tp_echo(app_.get(), &peer_, kEchoBytes, timeout_.count()));
    if (port_.get() != 0) {
      if (app_.send(port_.get(), {.tag = number, .to = peer_}) != tp::Send::queued) return TP_E_AGAIN;
      return await([&](const tp::Event& event) { return event.kind == TP_EVENT_SENT && event.tag == number; });
    }
    const tp::Handle connection = app_.connect(peer_);
    const int result = await([&](const tp::Event& event) { return event.handle == connection; });
    result == TP_OK ? app_.close(connection) : app_.abort(connection);
    return result;
  }

 private:
  [[nodiscard]] bool echoes() const {
    const Network network = facts(from_api(peer_).protocol).network;
    return network == Network::appletalk || (network == Network::netware && peer_.socket == kIpxPingSocket);
  }

  template <class Match>
  int await(const Match& is_answer) {
    const auto deadline = Clock::now() + timeout_;
    for (auto now = Clock::now(); now < deadline; now = Clock::now()) {
      const auto events = app_.poll(std::chrono::ceil<tp::Timeout>(deadline - now));
      if (const auto answer = std::ranges::find_if(events, is_answer); answer != events.end()) return answer->error;
    }
    return TP_E_TIMED_OUT;
  }

  tp::App& app_;
  tp::Address peer_;
  tp::Timeout timeout_;
  tp::Listener port_;
};

constexpr bool is_refusal(int result) {
  return result == TP_E_REFUSED || result == TP_E_NO_PORT || result == TP_E_NO_ROOM || result == TP_E_PEER_CLOSED ||
         result == TP_E_PEER_ABORTED;
}

void print_summary(std::uint32_t sent, const std::vector<double>& times) {
  fmt::print("{} sent, {} answered", sent, times.size());
  if (!times.empty()) {
    fmt::print("; least {:.3f} ms, mean {:.3f} ms, most {:.3f} ms", std::ranges::min(times),
               std::reduce(times.begin(), times.end()) / static_cast<double>(times.size()), std::ranges::max(times));
  }
  fmt::print("\n");
}

class Ping final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("ADDRESS", address_, "A node, with or without a socket, or a name");
    arguments.number("-c,--count", count_, 1, 1'000'000, "How many probes to send");
    arguments.seconds("-i,--interval", interval_, "The pause between probes");
    arguments.seconds("-W,--timeout", timeout_, "How long to wait for each answer");
  }

  int run(const Invocation& invocation) override {
    const Target target = read_ping_target(address_);
    tp::App app = attach(invocation.socket);
    tp::Address peer = resolve(app, target);
    if (peer.node == 0) {
      const tp::Address own = node_status(app, target.address.protocol).address;
      peer = {own.node, own.network, peer.socket, peer.protocol};
    }
    attempt("cannot ping " + to_string(target), [&] {
      Prober prober{app, peer, timeout_};
      if (probe_all(prober)) return;
      throw Failure{"no answer from " + prober.peer(), prober.hint()};
    });
    return kExitDone;
  }

 private:
  // Whether any probe was answered.
  bool probe_all(Prober& prober) const {
    const StopSignals signals;
    std::vector<double> times;
    std::uint32_t sent = 0;
    int result = TP_OK;
    do {
      const auto start = Clock::now();
      result = prober.probe(++sent);
      const Milliseconds time = Clock::now() - start;
      if (result == TP_OK || is_refusal(result)) {
        times.push_back(time.count());
        fmt::print("{}: {} in {:.3f} ms\n", prober.peer(), result == TP_OK ? prober.success() : "refused",
                   time.count());
      } else if (result == TP_E_TIMED_OUT || result == TP_E_UNREACHABLE || result == TP_E_PEER_ERROR) {
        fmt::print("{}: {}\n", prober.peer(), tp_strerror(result));
      } else {
        throw tp::Error{result};
      }
      if (std::fflush(stdout) != 0) throw system_failure("cannot write to standard output", errno);
    } while (sent < count_ && !signals.take(interval_));

    print_summary(sent, times);
    return !times.empty();
  }

  std::string address_;
  std::uint32_t count_ = 4;
  std::chrono::milliseconds interval_{500};
  std::chrono::milliseconds timeout_{2000};
};

const Registration kPing{{"ping", 60, "Time a node's answers: AppleTalk's echo, Novell's ping, or else the transport's",
                          "triplane ping adsp:65280.42\n"
                          "triplane ping ipx:0000cafe.020000000001\n"
                          "triplane ping spx:0000cafe.020000000001:8060 -c 10\n"
                          "triplane ping ipc:0020abcd.0001"},
                         make_command<Ping>};

}  // namespace
}  // namespace triplane::cli
