// `triplane demo`: two nodes on a virtual link carry the same data through each transport.
#include <fcntl.h>
#include <fmt/format.h>

#include <random>

#include "control/cli/relay/connection_end.hpp"
#include "control/cli/relay/conversation.hpp"
#include "control/cli/relay/memory_end.hpp"
#include "control/cli/relay/port_end.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/units.hpp"
#include "control/daemon/local_node.hpp"

namespace triplane::cli {
namespace {

constexpr std::size_t kGeneratedBytes = 32'000'000;
constexpr std::size_t kLargestDemoFile = 2'000'000'000;
// Once the sender is done, what it sent is in the receiver's ring already.
constexpr std::chrono::seconds kLastArrival{10};

struct Leg {
  const char* title;
  Protocol protocol;
  tp_options options;
};

constexpr std::array kLegs{
    Leg{"NetWare SPX",
        Protocol::spx,
        {.flags = TP_OPTION_MEASURED_TIMERS, .receive_window = 128, .send_window = 128, .packet_size = 1500}},
    Leg{"AppleTalk ADSP", Protocol::adsp, {}},
    Leg{"VINES SPP", Protocol::spp, {.receive_window = 128}},
    Leg{"VINES IPC", Protocol::ipc, {}},
};

std::string generate_data() {
  std::mt19937_64 random{std::random_device{}()};
  std::string data;
  data.reserve(kGeneratedBytes);
  while (data.size() < kGeneratedBytes) {
    const std::uint64_t word = random();
    data.append(reinterpret_cast<const char*>(&word), sizeof word);
  }
  return data;
}

// It is sent four times and may be a pipe, so it is held in memory.
std::string read_data(const std::string& path) {
  const auto unreadable = [&](int error) { return usage_error(system_failure("cannot read " + path, error).what()); };
  const Descriptor file{open(path.c_str(), O_RDONLY | O_CLOEXEC)};
  if (!file) throw unreadable(errno);
  std::string data;
  std::array<char, 65536> block;
  while (data.size() <= kLargestDemoFile) {
    const ssize_t count = read(file.get(), block.data(), block.size());
    if (count < 0) throw unreadable(errno);
    if (count == 0) return data;
    data.append(block.data(), count);
  }
  throw usage_error(fmt::format("{} is larger than the {} that the demo holds", path, size_text(kLargestDemoFile)),
                    "'triplane listen' and 'triplane connect' carry any size.");
}

// One of the two nodes, as an app sees it.
struct DemoNode {
  DemoNode(Loop& loop, const std::string& socket) : app{attach(socket)}, dispatcher{loop, app} {}

  tp::App app;
  Dispatcher dispatcher;
};

// Carries the data over one transport, with the parts that `listen` and `connect` are made of.
class Crossing {
 public:
  Crossing(Loop& loop, DemoNode& from, DemoNode& to, const Leg& leg, std::string_view data)
      : loop_{loop},
        source_{data, {}},
        sink_{{}, data},
        service_{to.app.listen(to_api({.protocol = leg.protocol}), leg.options)} {
    tp::Address peer = node_status(to.app, leg.protocol).address;
    peer.socket = to.app.status(service_.get()).local.socket;
    if (facts(leg.protocol).connected) {
      sender_ = std::make_unique<ConnectionEnd>(from.dispatcher, peer, leg.options);
      to.dispatcher.on_request(service_, [this, &to](const tp::Event& request) {
        receive_from(std::make_unique<ConnectionEnd>(to.dispatcher, request));
      });
    } else {
      port_ = from.app.listen({.protocol = peer.protocol}, leg.options);
      const std::size_t max_message = facts(leg.protocol).max_message;
      sender_ = port_end(from.dispatcher, {port_.get(), max_message, peer});
      receive_from(port_end(to.dispatcher, {service_.get(), max_message}));
    }
  }

  // Whether the same bytes arrived.
  bool carry() {
    Conversation sending{loop_, source_, *sender_, AtEndOfInput::close};
    if (!sending.hold()) throw Failure{"interrupted"};
    sending.check();
    loop_.run_until([this] { return sink_.has_had_enough(); }, Clock::now() + kLastArrival);
    return sink_.matches();
  }

 private:
  static std::unique_ptr<End> port_end(Dispatcher& dispatcher, const PortEnd::Setup& setup) {
    auto end = std::make_unique<PortEnd>(dispatcher, setup);
    end->own_port();
    return end;
  }

  void receive_from(std::unique_ptr<End> end) {
    receiver_ = std::move(end);
    receiving_.emplace(loop_, sink_, *receiver_, AtEndOfInput::stay);
    receiver_->accept();
  }

  Loop& loop_;
  MemoryEnd source_;
  MemoryEnd sink_;
  tp::Listener service_;
  tp::Listener port_;
  std::unique_ptr<End> sender_;
  std::unique_ptr<End> receiver_;
  std::optional<Conversation> receiving_;
};

class Demo final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.text("FILE", "", file_, "What to send (default: generated data)");
  }

  int run(const Invocation& /*invocation*/) override {
    const std::string data = file_.empty() ? generate_data() : read_data(file_);
    say(fmt::format("Two nodes on a virtual link carry {} of {} through each transport.", size_text(data.size()),
                    file_.empty() ? "generated data" : file_));
    // The loop comes first, so that the nodes' threads leave the stop signals to it.
    Loop loop;
    const Eal eal{NodePair::eal_settings({}, {})};
    NodePair nodes{{}, {}};
    DemoNode from{loop, nodes[0].socket_path()};
    DemoNode to{loop, nodes[1].socket_path()};

    bool all_matched = true;
    for (const Leg& leg : kLegs) {
      const auto start = Clock::now();
      const bool matched = attempt(fmt::format("cannot set {} up", leg.title), [&] {
        return Crossing{loop, from, to, leg, data}.carry();
      });
      const std::chrono::duration<double> time = Clock::now() - start;
      fmt::print("{:<14}  {:>8} in {:6.3f} s  {:>10}  {}\n", leg.title, size_text(data.size()), time.count(),
                 rate_text(data.size(), time), matched ? "bytes matched" : "BYTES DIFFER");
      static_cast<void>(std::fflush(stdout));
      all_matched = all_matched && matched;
    }
    if (!all_matched) throw Failure{"what arrived is not what was sent"};
    return kExitDone;
  }

 private:
  std::string file_;
};

const Registration kDemo{{"demo", 20, "Carry a file through each transport between two nodes on a virtual link",
                          "triplane demo\n"
                          "triplane demo holiday.jpg"},
                         make_command<Demo>};

}  // namespace
}  // namespace triplane::cli
