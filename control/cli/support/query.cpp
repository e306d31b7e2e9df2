#include "control/cli/support/query.hpp"

#include <fmt/core.h>

#include "control/cli/support/failure.hpp"
#include "control/client/socket_path.hpp"
#include "control/daemon/reports/captures.hpp"
#include "control/daemon/reports/questions.hpp"

namespace triplane::cli {
namespace {

template <class T>
T answer_or_throw(Result<T> result, const Invocation& invocation) {
  if (result) return std::move(*result);
  throw failure(fmt::format("cannot ask the daemon at {}", app_socket_path(invocation.socket)), result.error());
}

ControlChannel open_channel(const Invocation& invocation) {
  return answer_or_throw(ControlChannel::open(invocation.socket), invocation);
}

std::string fetch(const Invocation& invocation, std::string_view question) {
  return answer_or_throw(open_channel(invocation).report(question), invocation);
}

}  // namespace

std::string fetch_status(const Invocation& invocation) { return fetch(invocation, reports::kStatusQuestion); }
std::string fetch_stats(const Invocation& invocation) { return fetch(invocation, reports::kStatsQuestion); }

std::vector<SessionRecord> fetch_sessions(const Invocation& invocation) {
  const std::string bytes = fetch(invocation, reports::kSessionsQuestion);
  std::vector<SessionRecord> sessions(bytes.size() / sizeof(SessionRecord));
  bytes.copy(reinterpret_cast<char*>(sessions.data()), sessions.size() * sizeof(SessionRecord));
  return sessions;
}

StartedCapture start_capture(const Invocation& invocation, const std::string& protocols) {
  ControlChannel channel = open_channel(invocation);
  auto rings = channel.admin(std::string(reports::kCaptureQuestion) + protocols);
  if (!rings && rings.error() == Status::permission) {
    throw Failure{"only the daemon's own user and root may capture", "Run it with sudo."};
  }
  if (!rings && rings.error() == Status::limit) {
    throw Failure{fmt::format("the daemon allows {} captures at once", reports::Captures::kMaxAtOnce), "Stop one."};
  }
  return {std::move(channel), answer_or_throw(std::move(rings), invocation)};
}

}  // namespace triplane::cli
