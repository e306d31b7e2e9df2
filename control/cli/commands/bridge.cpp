// `triplane bridge`: listens on one address, and joins each connection to a new one to another.
#include <fmt/format.h>
#include <sys/resource.h>

#include "control/cli/relay/connection_end.hpp"
#include "control/cli/relay/destination.hpp"
#include "control/cli/relay/splice.hpp"
#include "control/cli/relay/tcp_door.hpp"
#include "control/cli/relay/tcp_end.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/transport_flags.hpp"

namespace triplane::cli {
namespace {

// ADSP has one connection for a pair of sockets, and a node has 127 dynamic ones, so a burst of callers must queue.
constexpr std::chrono::seconds kWaitForASocket{60};

// One of the bridge's two addresses.
struct Shore {
  std::vector<TcpAddress> tcp;  // Empty for one of our transports.
  Target target;
};

Shore connected_shore(const Target& target) {
  if (!facts(target.address.protocol).connected) {
    throw usage_error(fmt::format("cannot bridge {}: it has no connections", to_string(target)),
                      "Use tcp:, spx:, adsp: or spp:.");
  }
  return {.target = target};
}

void allow_many_descriptors() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

class Bridge final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("FROM", from_text_, "Where to listen: tcp:HOST:PORT, or an SPX, ADSP or SPP socket");
    arguments.positional("TO", to_text_, "What to call for each connection, by numbers or by name");
    arguments.text("--name", "NAME", name_, "Advertise FROM through SAP or NBP");
    arguments.flag("--length-prefix", length_prefix_, "On TCP, each message follows its length in 4 big-endian bytes");
    arguments.flag("--half-close", half_close_, "Pass a half-close on as an empty message; give it to both bridges");
    arguments.exclude("--half-close", "--length-prefix");
    arguments.seconds("--linger", linger_,
                      "After a TCP client's half-close, close once the answer has paused this long");
    flags_.declare(arguments);
  }

  int run(const Invocation& invocation) override {
    read_shores();
    allow_many_descriptors();
    tp::App app = attach(invocation.socket);
    std::optional<Destination> destination;
    if (to_.tcp.empty()) destination.emplace(app, to_.target, invocation.socket);
    Listening listening;
    if (from_.tcp.empty())
      listening = start_listening(app, from_.target, flags_.options(from_.target.address.protocol));

    Loop loop;
    Dispatcher dispatcher{loop, app};
    const Splice::Setup setup{linger_, [&] {
                                if (destination) destination->doubt();
                              }};
    TaskSet splices;
    const auto join = [&](std::unique_ptr<End> caller) {
      auto callee =
          destination ? call(dispatcher, destination->address()) : std::make_unique<TcpEnd>(to_.tcp, length_prefix_);
      splices.add(std::make_unique<Splice>(loop, std::move(caller), std::move(callee), setup));
    };

    std::optional<TcpDoor> door;
    if (from_.tcp.empty()) {
      dispatcher.on_request(listening.listener, [&](const tp::Event& request) {
        join(std::make_unique<ConnectionEnd>(dispatcher, request, style(from_)));
      });
    } else {
      door.emplace(loop, from_.tcp.front(), [&](Descriptor socket, const TcpAddress& caller) {
        join(std::make_unique<TcpEnd>(std::move(socket), caller, length_prefix_));
      });
      listening.description = to_string(door->address());
    }
    say(fmt::format("listening on {}, bridging to {}", listening.description,
                    destination ? to_string(to_.target) : to_text_));

    if (loop.run_until([&] { return dispatcher.finished(); }))
      throw failure("cannot go on bridging", Status::daemon_gone);
    return kExitDone;
  }

 private:
  void read_shores() {
    const bool from_tcp = is_tcp(from_text_);
    const bool to_tcp = is_tcp(to_text_);
    if (from_tcp && to_tcp) throw usage_error("both addresses are TCP", "One of them must be spx:, adsp: or spp:.");
    if (from_tcp && !name_.empty()) throw usage_error("--name needs FROM to be spx: or adsp:");
    if (length_prefix_ && !from_tcp && !to_tcp) {
      throw usage_error("--length-prefix needs a TCP side", "Between two transports, messages keep their boundaries.");
    }
    from_ = from_tcp ? Shore{resolve_tcp(from_text_)} : connected_shore(read_service(from_text_, name_));
    to_ = to_tcp ? Shore{resolve_tcp(to_text_)} : connected_shore(read_destination(to_text_));
    if (!from_tcp && !to_tcp && to_string(from_.target) == to_string(to_.target)) {
      throw usage_error("FROM and TO are the same, so the bridge would call itself without end");
    }
  }

  [[nodiscard]] ConnectionStyle style(const Shore& shore) const {
    return {flags_.type(shore.target.address.protocol), half_close_, kWaitForASocket};
  }

  [[nodiscard]] std::unique_ptr<End> call(Dispatcher& dispatcher, const tp::Address& address) const {
    return std::make_unique<ConnectionEnd>(dispatcher, address, flags_.options(to_.target.address.protocol),
                                           style(to_));
  }

  std::string from_text_;
  std::string to_text_;
  std::string name_;
  bool length_prefix_ = false;
  bool half_close_ = false;
  std::chrono::milliseconds linger_{5000};
  TransportFlags flags_;
  Shore from_;
  Shore to_;
};

const Registration kBridge{{"bridge", 50, "Join TCP to SPX, ADSP or SPP, or one of those to another",
                            "triplane bridge tcp:127.0.0.1:7000 spx:PAYROLL@004b\n"
                            "triplane bridge adsp:200 tcp:127.0.0.1:80 --name 'Intranet:Web'\n"
                            "triplane bridge spx:8060 spp:0020abcd.0001:00fa"},
                           make_command<Bridge>};

}  // namespace
}  // namespace triplane::cli
