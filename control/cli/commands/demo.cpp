// `triplane demo`: two nodes on a virtual link carry the same data through each transport.
#include <fcntl.h>
#include <fmt/format.h>

#include <random>

#include "control/cli/relay/connection_stream.hpp"
#include "control/cli/relay/port_stream.hpp"
#include "control/cli/relay/runtime.hpp"
#include "control/cli/relay/server.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/units.hpp"
#include "control/daemon/local_node.hpp"

namespace triplane::cli {
namespace {

constexpr std::size_t kGeneratedBytes = 32'000'000;
constexpr std::size_t kLargestDemoFile = 2'000'000'000;
// Once the sender is done, what it sent is in the receiver's ring already.
constexpr std::chrono::seconds kLastArrival{10};
// The receiver has room for far more, so none is refused and order is kept.
constexpr std::size_t kIpcWindow = 32;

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

Task<> send_all(Stream& sender, std::string_view data) {
  for (Piece piece; !data.empty(); data.remove_prefix(piece.bytes.size())) {
    piece.bytes = data.substr(0, sender.best_write());
    co_await sender.write(Pieces(&piece, 1));
  }
  co_await sender.flush();
  co_await sleep_for(kLastArrival);
}

Task<> compare_all(Stream& receiver, std::string_view data, bool& matched) {
  while (!data.empty()) {
    const Pieces pieces = co_await receiver.read(Stream::kLargestRead);
    if (pieces.empty()) co_return;
    for (const Piece& piece : pieces) {
      if (!data.starts_with(piece.bytes)) co_return;
      data.remove_prefix(piece.bytes.size());
    }
  }
  matched = true;
}

Task<> accept_one(tp::Acceptor& acceptor, std::optional<ConnectionStream>& accepted) {
  tp::Socket socket = co_await next_caller(acceptor);
  accepted.emplace(std::move(socket), ConnectionSettings{});
  co_await accepted->accept();
}

// Carries the data over one transport, with the streams of `listen` and `connect`. True if the same bytes arrived.
bool carry(Runtime& runtime, const tp::Attachment& from, const tp::Attachment& to, const Leg& leg,
           std::string_view data) {
  bool matched = false;
  const auto transfer = [&](Stream& sender, Stream& receiver) {
    runtime.run(runtime.unless_interrupted(first_of(send_all(sender, data), compare_all(receiver, data, matched))));
  };
  const tp::Address any_socket = to_api({.protocol = leg.protocol});
  if (facts(leg.protocol).connected) {
    tp::Acceptor acceptor{to, any_socket, leg.options};
    ConnectionStream sender{tp::Socket{from}, {}};
    std::optional<ConnectionStream> receiver;
    runtime.run(all_of(sender.connect(acceptor.local_endpoint(), leg.options), accept_one(acceptor, receiver)));
    transfer(sender, *receiver);
  } else {
    tp::Port source{from, any_socket, leg.options};
    tp::Port sink{to, any_socket, leg.options};
    const std::size_t max_message = facts(leg.protocol).max_message;
    PortStream sender{source, {.max_message = max_message, .peer = sink.local_endpoint(), .window = kIpcWindow}};
    PortStream receiver{sink, {.max_message = max_message}};
    transfer(sender, receiver);
  }
  return matched;
}

class Demo final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.text("FILE", "", file_, "What to send (default: generated data)");
  }

  int run(const Invocation& /*invocation*/) override {
    const std::string data = file_.empty() ? generate_data() : read_data(file_);
    say(fmt::format("Two nodes on a virtual link carry {} of {} through each transport.", size_text(data.size()),
                    file_.empty() ? "generated data" : file_));
    // It comes first, so that the nodes' threads leave the stop signals to it.
    Runtime runtime;
    const Eal eal{NodePair::eal_settings({}, {})};
    NodePair nodes{{}, {}};
    const tp::Attachment from = runtime.attach(nodes[0].socket_path());
    const tp::Attachment to = runtime.attach(nodes[1].socket_path());

    bool all_matched = true;
    for (const Leg& leg : kLegs) {
      const auto start = Clock::now();
      const bool matched = carry(runtime, from, to, leg, data);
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
