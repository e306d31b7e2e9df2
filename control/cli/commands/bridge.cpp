// `triplane bridge`: listens on one address, and joins each connection to a new one to another.
#include <fmt/format.h>

#include "control/cli/relay/connection_stream.hpp"
#include "control/cli/relay/destination.hpp"
#include "control/cli/relay/relay.hpp"
#include "control/cli/relay/runtime.hpp"
#include "control/cli/relay/server.hpp"
#include "control/cli/relay/tcp_stream.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/transport_flags.hpp"

namespace triplane::cli {
namespace {

// ADSP has one connection for a pair of sockets, and a node has 127 dynamic ones, so a burst of callers must queue.
constexpr std::chrono::seconds kWaitForASocket{60};
// A server that ends its data has nearly always closed, and its client may be waiting to hear of it.
constexpr std::chrono::milliseconds kServerLinger{50};

// One of the bridge's two addresses.
struct BridgeAddress {
  std::vector<Tcp::endpoint> tcp;  // Empty for one of our transports.
  Target target;
};

BridgeAddress transport_address(const Target& target) {
  if (!facts(target.address.protocol).connected) {
    throw usage_error(fmt::format("cannot bridge {}: it has no connections", to_string(target)),
                      "Use tcp:, spx:, adsp: or spp:.");
  }
  return {.target = target};
}

Tcp::acceptor listen_tcp(const Executor& executor, const Tcp::endpoint& address) {
  try {
    return {executor, address};
  } catch (const std::system_error& error) {
    throw Failure{system_failure("cannot listen on " + to_string(address), error.code().value()).what(),
                  "Choose a free port from 1024 up on one of this host's addresses; 'ss -ltnp' shows those in use."};
  }
}

Task<> fail_when_lost(tp::Attachment attachment) {
  std::error_code error;
  co_await attachment.async_wait_lost(into(error));
  if (failed(error)) throw api_failure("cannot go on bridging", error.value());
}

class Bridge final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("FROM", from_text_, "Where to listen: tcp:HOST:PORT, or an SPX, ADSP or SPP socket");
    arguments.positional("TO", to_text_, "What to call for each connection, by numbers or by name");
    arguments.text("--name", "NAME", name_, "Advertise FROM through SAP or NBP");
    arguments.flag("--length-prefix", length_prefix_, "On TCP, each message follows its length in 4 big-endian bytes");
    arguments.flag("--frame-packets", frame_packets_, "As --length-prefix, but each packet towards TCP is a message");
    arguments.flag("--half-close", half_close_, "Pass a half-close on as an empty message; give it to both bridges");
    arguments.exclude("--half-close", "--length-prefix");
    arguments.exclude("--half-close", "--frame-packets");
    arguments.seconds("--linger", linger_,
                      "After a TCP client's half-close, close once the answer has paused this long");
    arguments.flag("--reconnect", reconnect_, "Wait for the daemon and for TO's name, and carry on after a restart");
    flags_.declare(arguments);
  }

  int run(const Invocation& invocation) override {
    runtime_.emplace();
    read_addresses();
    // It outlasts the daemon, so that callers wait in the kernel's queue during a restart.
    if (!from_.tcp.empty()) tcp_acceptor_ = listen_tcp(runtime_->executor(), from_.tcp.front());
    runtime_->serve(invocation.socket, reconnect_,
                    [this](const tp::Attachment& attachment) { return runtime_->until_stopped(serve(attachment)); });
    return kExitDone;
  }

 private:
  // What lasts as long as one attachment.
  struct Attached {
    tp::Attachment attachment;
    Destination destination;
  };

  void read_addresses() {
    if (is_tcp(from_text_) && is_tcp(to_text_)) {
      throw usage_error("both addresses are TCP", "One of them must be spx:, adsp: or spp:.");
    }
    if (is_tcp(from_text_) && !name_.empty()) throw usage_error("--name needs FROM to be spx: or adsp:");
    if (framing() != Framing::none && !is_tcp(from_text_) && !is_tcp(to_text_)) {
      throw usage_error(fmt::format("{} needs a TCP side", length_prefix_ ? "--length-prefix" : "--frame-packets"),
                        "Between two transports, messages keep their boundaries.");
    }
    const Executor executor = runtime_->executor();
    from_ = is_tcp(from_text_) ? BridgeAddress{resolve_tcp(executor, from_text_)}
                               : transport_address(read_service(from_text_, name_));
    to_ = is_tcp(to_text_) ? BridgeAddress{resolve_tcp(executor, to_text_)}
                           : transport_address(read_destination(to_text_));
    if (from_.tcp.empty() && to_.tcp.empty() && to_string(from_.target) == to_string(to_.target)) {
      throw usage_error("FROM and TO are the same, so the bridge would call itself without end");
    }
  }

  Task<> serve(tp::Attachment attachment) {
    Attached attached{attachment, Destination{attachment, to_.target}};
    co_await attached.destination.resolve();
    const std::string to = to_.tcp.empty() ? to_string(to_.target) : to_text_;
    if (tcp_acceptor_) {
      say(fmt::format("listening on {}, bridging to {}", to_string(tcp_acceptor_->local_endpoint()), to));
      TaskGroup callers{runtime_->executor()};
      co_return co_await callers.run(first_of(take_tcp_callers(attached, callers), fail_when_lost(attachment)));
    }
    Listening listening = start_listening(attachment.app(), from_.target, options(from_));
    tp::Acceptor acceptor{attachment, std::move(listening.listener)};
    say(fmt::format("listening on {}, bridging to {}", listening.description, to));
    Task<> service = serve_callers(acceptor, std::bind_front(&Bridge::join_connection, this, std::ref(attached)));
    co_await std::move(service);
  }

  Task<> take_tcp_callers(Attached& attached, TaskGroup& callers) {
    for (;;) {
      auto caller = std::make_unique<TcpStream>(runtime_->executor(), framing());
      co_await caller->take_caller(*tcp_acceptor_);
      callers.spawn(log_failure(join(attached, std::move(caller))));
    }
  }

  Task<> join_connection(Attached& attached, tp::Socket caller) {
    return join(attached, std::make_unique<ConnectionStream>(std::move(caller), settings(from_)));
  }

  // The caller is answered only once the callee has answered. If that fails, it is refused or reset.
  Task<> join(Attached& attached, std::unique_ptr<Stream> caller) {
    std::unique_ptr<Stream> callee;
    try {
      co_await first_of(call(attached, callee), caller->wait_until_closed());
    } catch (const Failure& failure) {
      say(failure.what());
    }
    if (!callee) {
      caller.reset();
      co_return co_await attached.destination.resolve();
    }
    co_await caller->accept();
    // Longer than a bridge beside the client lingers, so that a whole upload ends with that one's close.
    const AtEndOfInput server_rule{AtEndOfInput::Action::linger_for_upload, kServerLinger, 2 * linger_};
    const AtEndOfInput client_rule{AtEndOfInput::Action::linger_for_answer, linger_, linger_};
    Relay relay{runtime_->executor(), *caller, client_rule, *callee, server_rule};
    co_await relay.run();
  }

  Task<> call(Attached& attached, std::unique_ptr<Stream>& callee) {
    if (to_.tcp.empty()) {
      auto connection = std::make_unique<ConnectionStream>(tp::Socket{attached.attachment}, settings(to_));
      co_await connection->connect(attached.destination.address(), options(to_), kWaitForASocket);
      callee = std::move(connection);
    } else {
      auto socket = std::make_unique<TcpStream>(runtime_->executor(), framing());
      co_await socket->connect(to_.tcp);
      callee = std::move(socket);
    }
  }

  [[nodiscard]] Framing framing() const {
    return frame_packets_ ? Framing::packets : length_prefix_ ? Framing::messages : Framing::none;
  }
  [[nodiscard]] tp_options options(const BridgeAddress& side) const {
    return flags_.options(side.target.address.protocol);
  }
  [[nodiscard]] ConnectionSettings settings(const BridgeAddress& side) const {
    return {flags_.type(side.target.address.protocol), half_close_};
  }

  std::string from_text_;
  std::string to_text_;
  std::string name_;
  bool length_prefix_ = false;
  bool frame_packets_ = false;
  bool half_close_ = false;
  bool reconnect_ = false;
  std::chrono::milliseconds linger_ = kUsualLinger;
  TransportFlags flags_;
  BridgeAddress from_;
  BridgeAddress to_;
  std::optional<Runtime> runtime_;
  std::optional<Tcp::acceptor> tcp_acceptor_;
};

const Registration kBridge{{"bridge", 50, "Join TCP to SPX, ADSP or SPP, or one of those to another",
                            "triplane bridge tcp:127.0.0.1:7000 spx:PAYROLL@004b\n"
                            "triplane bridge adsp:200 tcp:127.0.0.1:80 --name 'Intranet:Web'\n"
                            "triplane bridge spx:8060 spp:0020abcd.0001:00fa"},
                           make_command<Bridge>};

}  // namespace
}  // namespace triplane::cli
