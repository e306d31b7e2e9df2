// Asks the daemon for its reports. Everything here throws Failure.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

#include "control/cli/command.hpp"
#include "control/client/control_channel.hpp"

namespace triplane::cli {

using Json = nlohmann::ordered_json;

// Each is JSON.
[[nodiscard]] std::string fetch_status(const Invocation& invocation);
[[nodiscard]] std::string fetch_stats(const Invocation& invocation);
// All of them for the daemon's user and root; for anybody else, those of their own apps.
[[nodiscard]] std::vector<SessionRecord> fetch_sessions(const Invocation& invocation);

struct StartedCapture {
  ControlChannel channel;  // The capture lasts as long as this. It turns readable if the daemon goes.
  triplane::Descriptor rings;
};

[[nodiscard]] StartedCapture start_capture(const Invocation& invocation, const std::string& protocols);

}  // namespace triplane::cli
