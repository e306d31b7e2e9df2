#include "control/cli/support/failure.hpp"

#include <fmt/format.h>
#include <triplane/triplane.h>

#include <cstdio>
#include <system_error>

#include "control/client/error_detail.hpp"
#include "protocols/common/text.hpp"

namespace triplane::cli {
namespace {

const char* remedy(Status status) {
  switch (status) {
    case Status::no_daemon:
      return "Start one with 'triplane run --interface IF', or name its socket with --socket or TRIPLANE_SOCKET.";
    case Status::daemon_gone:
      return "Its log says why. Start it again with 'triplane run'.";
    case Status::permission:
      return "Run as the daemon's user, or join the group that owns its socket.";
    case Status::version:
      return "Restart the daemon, so that both come from one release.";
    case Status::in_use:
      return "Choose another, or stop what holds it; 'triplane status' lists the listeners, and 'triplane lookup' the "
             "names.";
    case Status::network_down:
      return "'triplane status' shows each network; check 'enabled' in its section of the configuration.";
    case Status::unreachable:
      return "Check the address; 'triplane status' shows the neighbours and routes that are known.";
    case Status::not_found:
      return "'triplane lookup' lists the names on the network.";
    case Status::timed_out:
      return "Check the address, that something listens there, and the link; 'triplane ping' tests the way.";
    case Status::refused:
    case Status::no_port:
      return "Check the socket number, and that the service is running and free to take a caller.";
    default:
      return "";
  }
}

}  // namespace

Failure failure(std::string_view action, Status status) {
  const bool usage = status == Status::invalid || status == Status::bad_address || status == Status::unsupported;
  // The detail is ours after a call on the control socket, and the library's after one of its calls.
  const char* cause = detail_of(status).empty() ? tp_strerror(-static_cast<int>(status)) : describe(status);
  return Failure{fmt::format("{}: {}", action, cause), remedy(status), usage ? kExitUsage : kExitFailed, status};
}

Failure system_failure(std::string_view action, int error_number) {
  return Failure{fmt::format("{}: {}", action, std::generic_category().message(error_number))};
}

void say(std::string_view line) { static_cast<void>(std::fputs((printable(line) + '\n').c_str(), stderr)); }

int report(const Failure& failed) {
  say(fmt::format("triplane: {}", failed.what()));
  if (!failed.next_step().empty()) say(failed.next_step());
  return failed.exit_status();
}

}  // namespace triplane::cli
