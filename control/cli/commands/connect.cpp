// `triplane connect`: sends standard input to a peer, and prints what it sends.
#include <fmt/format.h>

#include "control/cli/relay/connection_stream.hpp"
#include "control/cli/relay/conversation.hpp"
#include "control/cli/relay/destination.hpp"
#include "control/cli/relay/port_stream.hpp"
#include "control/cli/relay/progress.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/transport_flags.hpp"

namespace triplane::cli {
namespace {

constexpr std::chrono::seconds kWaitForAnAnswer{1};

class Connect final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("ADDRESS", address_, "The peer, by numbers or by name");
    arguments.flag("--wait", wait_, "At the end of input, go on printing until the peer closes");
    arguments.seconds("--linger", linger_, "At the end of input, close once the peer has been silent this long");
    arguments.exclude("--linger", "--wait");
    arguments.flag("--half-close", half_close_, "Mark the end of input with an empty message; give it to both ends");
    arguments.seconds("--timeout", timeout_, "Give up the look-up and the open after this long");
    flags_.declare(arguments);
  }

  int run(const Invocation& invocation) override {
    target_ = read_destination(address_);
    if (half_close_) require_connections("--half-close", target_);
    Runtime runtime;
    const tp::Attachment attachment = runtime.attach(invocation.socket);
    Destination destination{attachment, target_};
    const Protocol protocol = target_.address.protocol;

    if (facts(protocol).connected) {
      ConnectionStream peer{tp::Socket{attachment}, {flags_.type(protocol), half_close_}};
      runtime.run(runtime.unless_interrupted(first_of(open(destination, peer), time_out())));
      converse(runtime, peer);
    } else {
      runtime.run(runtime.unless_interrupted(first_of(destination.resolve(), time_out())));
      const std::size_t max_message = node_status(attachment.app(), protocol).max_message;
      tp::Port port{attachment, attempt("cannot open a port", [&] {
                      return attachment.app().listen(to_api({.protocol = protocol}), flags_.options(protocol));
                    })};
      PortStream peer{port, {max_message, destination.address(), flags_.type(protocol), flags_.port_window(protocol)}};
      converse(runtime, peer);
    }
    return kExitDone;
  }

 private:
  // With --timeout, the transport's own retries are not the last word.
  Task<> open(Destination& destination, ConnectionStream& peer) const {
    for (;;) {
      try {
        co_await destination.resolve();
        co_return co_await peer.connect(destination.address(), flags_.options(target_.address.protocol), timeout_);
      } catch (const Failure& failure) {
        const bool unanswered = failure.status() == Status::timed_out || failure.status() == Status::not_found;
        if (!unanswered || timeout_.count() == 0) throw;
      }
    }
  }

  Task<> time_out() const {
    if (timeout_.count() == 0) co_await wait_for_ever();
    co_await sleep_for(timeout_);
    throw failure(fmt::format("cannot connect to {} within {} s", to_string(target_), timeout_.count() / 1000.0),
                  Status::timed_out);
  }

  [[nodiscard]] AtEndOfInput rule() const {
    if (wait_) return {};
    AtEndOfInput rule = AtEndOfInput::linger(linger_);
    if (linger_.count() == 0) rule = {AtEndOfInput::Action::linger, kWaitForAnAnswer, kUsualLinger, true};
    rule.remedy = "Give --wait to go on until the peer closes, or a longer --linger.";
    return rule;
  }

  void converse(Runtime& runtime, Stream& peer) const {
    ConsoleStream console{runtime};
    Conversation conversation{runtime, console, peer, rule()};
    Progress progress{conversation.relay(), peer};
    runtime.run(first_of(conversation.run(), progress.keep_showing()));
    if (runtime.stop_requested() && !peer.is_socket() && !conversation.relay().first_input_ended())
      throw Failure{"interrupted before the end of the input"};
  }

  std::string address_;
  bool wait_ = false;
  bool half_close_ = false;
  std::chrono::milliseconds linger_{};
  std::chrono::milliseconds timeout_{};
  TransportFlags flags_;
  Target target_;
};

const Registration kConnect{{"connect", 40, "Send standard input to a peer, and print what arrives",
                             "triplane connect spx:0000cafe.020000000001:8060 < file\n"
                             "triplane connect spx:PAYROLL@004b --window 16 --packet-size 1500 < file\n"
                             "triplane connect 'adsp:Front Desk:Chat@*' --wait"},
                            make_command<Connect>};

}  // namespace
}  // namespace triplane::cli
