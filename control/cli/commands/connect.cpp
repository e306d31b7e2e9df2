// `triplane connect`: sends standard input to a peer, and prints what it sends.
#include "control/cli/relay/connection_end.hpp"
#include "control/cli/relay/console_end.hpp"
#include "control/cli/relay/port_end.hpp"
#include "control/cli/relay/progress.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/transport_flags.hpp"

namespace triplane::cli {
namespace {

class Connect final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("ADDRESS", address_, "The peer, by numbers or by name");
    arguments.flag("--wait", wait_, "At the end of input, go on printing until the peer closes");
    flags_.declare(arguments);
  }

  int run(const Invocation& invocation) override {
    const Target target = read_destination(address_);
    const Protocol protocol = target.address.protocol;
    tp::App app = attach(invocation.socket);
    const tp::Address peer = resolve(app, target);
    Loop loop;
    Dispatcher dispatcher{loop, app};

    if (facts(protocol).connected) {
      ConnectionEnd connection{dispatcher, peer, flags_.options(protocol), {.type = flags_.type(protocol)}};
      converse(loop, connection);
      return kExitDone;
    }
    const std::size_t max_message = node_status(app, protocol).max_message;
    const tp::Listener port = attempt(
        "cannot open a port", [&] { return app.listen({.protocol = peer.protocol}, flags_.options(protocol)); });
    PortEnd messages{dispatcher, {port.get(), max_message, peer, flags_.type(protocol)}};
    messages.own_port();
    converse(loop, messages);
    return kExitDone;
  }

 private:
  void converse(Loop& loop, End& remote) const {
    ConsoleEnd console;
    Conversation conversation{loop, console, remote, wait_ ? AtEndOfInput::stay : AtEndOfInput::await_answer};
    Progress progress{loop, conversation, remote};
    const bool ran_to_the_end = conversation.hold();
    progress.conclude();
    if (!ran_to_the_end && !(console.exhausted() && remote.settled())) {
      throw Failure{"interrupted before all of the input was acknowledged"};
    }
    conversation.check();
  }

  std::string address_;
  bool wait_ = false;
  TransportFlags flags_;
};

const Registration kConnect{{"connect", 40, "Send standard input to a peer, and print what arrives",
                             "triplane connect spx:0000cafe.020000000001:8060 < file\n"
                             "triplane connect spx:PAYROLL@004b --window 16 --packet-size 1500 < file\n"
                             "triplane connect 'adsp:Front Desk:Chat@*' --wait"},
                            make_command<Connect>};

}  // namespace
}  // namespace triplane::cli
