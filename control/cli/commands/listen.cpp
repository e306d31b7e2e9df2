// `triplane listen`: one caller joined to standard input and output, or an echo or discard service.
#include "control/cli/relay/console_end.hpp"
#include "control/cli/relay/conversation.hpp"
#include "control/cli/relay/responder.hpp"
#include "control/cli/support/attach.hpp"
#include "control/cli/support/transport_flags.hpp"

namespace triplane::cli {
namespace {

class Listen final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("ADDRESS", address_, "A socket on this node (0: any), or a name to advertise");
    arguments.flag("--echo", echo_, "Serve any number of callers, and send each message back");
    arguments.flag("--discard", discard_, "Serve any number of callers, and throw their data away");
    arguments.flag("--close", close_, "Close the connection at the end of input");
    arguments.exclude("--echo", "--discard");
    arguments.exclude("--close", "--echo");
    arguments.exclude("--close", "--discard");
    arguments.text("--name", "NAME", name_, "Advertise through SAP (PAYROLL@004b) or NBP ('Front Desk:Chat')");
    flags_.declare(arguments);
  }

  int run(const Invocation& invocation) override {
    const Target service = read_service(address_, name_);
    const Protocol protocol = service.address.protocol;
    if (close_ && !facts(protocol).connected) throw usage_error("--close needs a connection: spx:, adsp: or spp:");
    tp::App app = attach(invocation.socket);
    const auto [listener, description] = start_listening(app, service, flags_.options(protocol));
    const PortEnd::Setup port{
        .port = listener.get(), .max_message = node_status(app, protocol).max_message, .type = flags_.type(protocol)};
    Loop loop;
    Dispatcher dispatcher{loop, app};
    say("listening on " + description);

    if (!facts(protocol).connected) {
      serve_port(loop, dispatcher, port);
    } else if (echo_ || discard_) {
      serve_all(loop, dispatcher, listener);
    } else {
      serve_one(loop, dispatcher, listener, {.type = flags_.type(protocol)});
    }
    return kExitDone;
  }

 private:
  void serve_all(Loop& loop, Dispatcher& dispatcher, const tp::Listener& listener) const {
    TaskSet callers;
    dispatcher.on_request(listener, [&](const tp::Event& request) {
      callers.add(std::make_unique<Responder>(loop, dispatcher, request, echo_));
    });
    loop.run_until_stopped();
  }

  void serve_one(Loop& loop, Dispatcher& dispatcher, const tp::Listener& listener, ConnectionStyle style) const {
    ConsoleEnd console;
    std::unique_ptr<ConnectionEnd> caller;
    std::unique_ptr<Conversation> conversation;
    // From the first request on, the conversation hears of the daemon's death, and writes out what has arrived.
    dispatcher.add(listener.get(), [&](const tp::Event& event) {
      if (event.kind != TP_EVENT_REQUEST) {
        if (!caller) throw api_failure("cannot go on listening", event.error);
      } else if (caller) {
        dispatcher.app().refuse(event.handle);
      } else {
        say("connection from " + tp::to_string(event.peer));
        caller = std::make_unique<ConnectionEnd>(dispatcher, event, style);
        conversation =
            std::make_unique<Conversation>(loop, console, *caller, close_ ? AtEndOfInput::close : AtEndOfInput::stay);
        caller->accept();
      }
    });
    if (!loop.run_until([&] { return conversation != nullptr; })) return;

    if (!conversation->hold()) throw Failure{"interrupted before the peer closed"};
    conversation->check();
  }

  void serve_port(Loop& loop, Dispatcher& dispatcher, const PortEnd::Setup& port) const {
    if (echo_ || discard_) {
      PortResponder responder{loop, dispatcher, port, echo_};
      return loop.run_until_stopped();
    }
    ConsoleEnd console;
    PortEnd senders{dispatcher, port};
    Conversation conversation{loop, console, senders, AtEndOfInput::stay};
    senders.own_port();
    static_cast<void>(conversation.hold());
    conversation.check_ends();
  }

  std::string address_;
  std::string name_;
  bool echo_ = false;
  bool discard_ = false;
  bool close_ = false;
  TransportFlags flags_;
};

const Registration kListen{{"listen", 30, "Take a connection or messages, like netcat; or serve echo or discard",
                            "triplane listen spx:8060 > received\n"
                            "triplane listen adsp:200 --echo --name 'Front Desk:Chat'\n"
                            "triplane listen ipc:00fa"},
                           make_command<Listen>};

}  // namespace
}  // namespace triplane::cli
