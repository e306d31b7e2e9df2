// `triplane exec`: runs a program whose AF_IPX and AF_APPLETALK sockets the daemon serves.
#include "control/cli/support/attach.hpp"
#include "control/cli/support/transport_flags.hpp"
#include "control/client/socket_path.hpp"
#include "control/sockets/launch/launch.hpp"
#include "control/sockets/launch/program.hpp"

namespace triplane::cli {
namespace {

class Exec final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.words("PROGRAM", words_, "The program and its arguments, after --");
    arguments.require("PROGRAM");
    flags_.declare(arguments);
  }

  int run(const Invocation& invocation) override {
    const auto program = sockets::find_program(words_.front());
    if (!program) {
      throw Failure{"cannot run " + words_.front() + ": there is no such program", "Check its name, and PATH.",
                    sockets::kExitNotFound};
    }
    const auto library = sockets::find_preload_library();
    if (!library) throw Failure{"cannot find libtriplane-sockets.so", "Build or install all of Triplane."};
    if (const auto obstacle = sockets::obstacle_to_preloading(*program, *library))
      throw Failure{obstacle->cause, obstacle->remedy};

    sockets::Settings settings{
        .socket_path = app_socket_path(invocation.socket),
        .options = [this](tp_protocol protocol) { return flags_.options(static_cast<Protocol>(protocol)); },
        .datastream_type = flags_.type(Protocol::spx),
        .say = [](const std::string& line) { say("triplane: " + line); }};
    return sockets::launch({*program, words_, *library}, attach(invocation.socket), std::move(settings));
  }

 private:
  std::vector<std::string> words_;
  TransportFlags flags_;
};

const Registration kExec{{"exec", 55, "Run a program that uses AF_IPX or AF_APPLETALK sockets, unchanged",
                          "triplane exec -- ./server --port 8060\n"
                          "triplane exec --window 16 --packet-size 1500 -- ./client"},
                         make_command<Exec>};

}  // namespace
}  // namespace triplane::cli
