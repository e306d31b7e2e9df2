// `triplane listen`: callers joined to standard input and output or to a command, or an echo or discard service.
#include <fmt/format.h>

#include "control/cli/relay/child_stream.hpp"
#include "control/cli/relay/connection_stream.hpp"
#include "control/cli/relay/conversation.hpp"
#include "control/cli/relay/port_stream.hpp"
#include "control/cli/relay/server.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/transport_flags.hpp"

namespace triplane::cli {
namespace {

constexpr std::chrono::seconds kTimeToObeySigterm{2};
constexpr AtEndOfInput kCloseAtOnce{.action = AtEndOfInput::Action::close};

Task<> refuse_callers(tp::Acceptor& acceptor) {
  for (std::error_code error; !error;) co_await acceptor.async_next_request(into(error));
  // If the daemon has gone, the conversation first writes out what has arrived.
  co_await wait_for_ever();
}

Task<> discard_and_close(Stream& caller) {
  co_await discard(caller);
  co_await caller.close();
}

Task<> wait_for_caller(tp::Acceptor& acceptor, tp::Socket& caller) { caller = co_await next_caller(acceptor); }

class Listen final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("ADDRESS", address_, "A socket on this node (0: any), or a name to advertise");
    arguments.flag("--echo", echo_, "Serve any number of callers, and send each message back");
    arguments.flag("--discard", discard_, "Serve any number of callers, and throw their data away");
    arguments.text("--exec", "COMMAND", command_, "Run COMMAND with sh -c for each caller, named in $TRIPLANE_PEER");
    arguments.number("--max-children", max_children_, 1, 65535, "With --exec, refuse callers past this many at once");
    arguments.flag("--close", close_, "Close the connection at the end of input");
    arguments.flag("--keep-open", keep_open_, "Take the next caller when one has finished");
    arguments.flag("--half-close", half_close_, "Mark the end of input with an empty message; give it to both ends");
    arguments.flag("--reconnect", reconnect_, "Wait for the daemon, and listen again after its restart");
    arguments.exclude("--echo", "--discard");
    for (const char* service : {"--echo", "--discard"}) arguments.exclude("--exec", service);
    for (const char* service : {"--echo", "--discard", "--exec"}) arguments.exclude("--close", service);
    arguments.text("--name", "NAME", name_, "Advertise through SAP (PAYROLL@004b) or NBP ('Front Desk:Chat')");
    flags_.declare(arguments);
  }

  int run(const Invocation& invocation) override {
    service_ = read_service(address_, name_);
    if (close_) require_connections("--close", service_);
    if (half_close_) require_connections("--half-close", service_);
    if (!command_.empty()) require_connections("--exec", service_);
    runtime_.emplace();
    runtime_->serve(invocation.socket, reconnect_, std::bind_front(&Listen::serve, this));
    if (cut_short_ != 0) throw Failure{fmt::format("{} of the conversations did not end in order", cut_short_)};
    return kExitDone;
  }

 private:
  Task<> serve(tp::Attachment attachment) {
    const Protocol protocol = service_.address.protocol;
    Listening listening = start_listening(attachment.app(), service_, flags_.options(protocol));
    if (!facts(protocol).connected) {
      const PortStreamSettings settings{.max_message = node_status(attachment.app(), protocol).max_message,
                                        .type = flags_.type(protocol)};
      tp::Port port{attachment, std::move(listening.listener)};
      say("listening on " + listening.description);
      co_return co_await serve_port(port, settings);
    }

    tp::Acceptor acceptor{attachment, std::move(listening.listener)};
    say("listening on " + listening.description);
    if (!echo_ && !discard_ && command_.empty()) co_return co_await converse_with_callers(acceptor);
    const auto serve_one = command_.empty() ? &Listen::answer : &Listen::run_command;
    Task<> service = serve_callers(acceptor, std::bind_front(serve_one, this));
    co_await runtime_->until_stopped(std::move(service));
  }

  Task<> serve_port(tp::Port& port, PortStreamSettings settings) {
    if (echo_) co_return co_await runtime_->until_stopped(echo(port, settings));
    PortStream senders{port, settings};
    if (discard_) co_return co_await runtime_->until_stopped(discard(senders));
    ConsoleStream console{*runtime_};
    Conversation conversation{*runtime_, console, senders, {}};
    co_await conversation.run();
  }

  Task<> converse_with_callers(tp::Acceptor& acceptor) {
    ConsoleStream console{*runtime_, keep_open_};
    do {
      tp::Socket socket;
      co_await runtime_->until_stopped(wait_for_caller(acceptor, socket));
      if (!socket.is_open()) co_return;
      ConnectionStream caller{std::move(socket), settings()};
      say("connection from " + caller.name());
      Conversation conversation{*runtime_, console, caller, close_ ? kCloseAtOnce : AtEndOfInput{}};
      try {
        co_await runtime_->unless_interrupted(caller.accept());
        // GCC 12 miscompiles a conditional operator within co_await.
        Task<> meanwhile = keep_open_ ? wait_for_ever() : refuse_callers(acceptor);
        co_await first_of(conversation.run(), std::move(meanwhile));
      } catch (const Failure& failure) {
        // Without its status, so that --reconnect does not pass over it.
        if (!keep_open_ || console.has_failed()) throw Failure{failure.what(), failure.next_step()};
        say(failure.what());
        ++cut_short_;
      }
    } while (keep_open_ && !runtime_->stop_requested());
  }

  Task<> answer(tp::Socket socket) {
    ConnectionStream caller{std::move(socket), settings()};
    co_await caller.accept();
    if (echo_) co_return co_await echo(caller);
    co_await all_of(discard_and_close(caller), caller.copy_attentions(nullptr));
  }

  Task<> run_command(tp::Socket socket) {
    ConnectionStream caller{std::move(socket), settings()};
    if (children_ >= max_children_) {
      say(fmt::format("refused {}: {} commands are running, which is --max-children", caller.name(), max_children_));
      // SPX has no refusal, and its caller would wait for a time-out. So it is answered, and then aborted.
      if (service_.address.protocol == Protocol::spx) co_await caller.accept();
      co_return;
    }
    ++children_;
    const std::shared_ptr<void> counted{nullptr, [this](void* /*nothing*/) { --children_; }};
    co_await caller.accept();
    ChildStream child{runtime_->executor(), command_, caller.name()};
    Relay relay{runtime_->executor(), child, kCloseAtOnce, caller};
    try {
      co_await log_failure(relay.run());
    } catch (const std::system_error&) {
      // We are stopping, and the command still gets its time to tidy up.
      child.abort();
      caller.abort();
    }
    co_await asio::this_coro::reset_cancellation_state();
    co_await first_of(child.wait_for_exit(), sleep_for(kTimeToObeySigterm));
  }

  [[nodiscard]] ConnectionSettings settings() const { return {flags_.type(service_.address.protocol), half_close_}; }

  std::string address_;
  std::string name_;
  std::string command_;
  std::uint32_t max_children_ = 256;
  bool echo_ = false;
  bool discard_ = false;
  bool close_ = false;
  bool keep_open_ = false;
  bool half_close_ = false;
  bool reconnect_ = false;
  TransportFlags flags_;
  Target service_;
  std::optional<Runtime> runtime_;
  std::uint32_t children_ = 0;
  std::uint64_t cut_short_ = 0;
};

const Registration kListen{
    {"listen", 30, "Take a connection or messages, like netcat; or serve echo, discard or a command",
     "triplane listen spx:8060 > received\n"
     "triplane listen adsp:200 --echo --name 'Front Desk:Chat'\n"
     "triplane listen spx:0 --name CLOCK@8000 --exec date\n"
     "triplane listen ipc:00fa"},
    make_command<Listen>};

}  // namespace
}  // namespace triplane::cli
