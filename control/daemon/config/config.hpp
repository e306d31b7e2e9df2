// The daemon's configuration, with every default.
#pragma once

#include <optional>
#include <string>

#include "dataplane/settings.hpp"
#include "protocols/appletalk/config.hpp"
#include "protocols/netware/config.hpp"
#include "protocols/vines/config.hpp"

namespace triplane {

struct ControlConfig {
  std::string socket;  // Empty: the default path.
  std::string group;   // Empty: the daemon's own.
  unsigned mode = 0660;
  unsigned max_apps = 256;
  unsigned max_app_buffers = 1U << 22;  // The most receive buffers that an app may ask for on each worker.
};

struct MetricsConfig {
  std::string host;
  std::uint16_t port = 0;  // 0: off.

  [[nodiscard]] std::string address() const {
    return (host.find(':') == std::string::npos ? host : '[' + host + ']') + ':' + std::to_string(port);
  }
};

struct Config {
  DataplaneSettings dataplane;
  PortSettings port;
  ControlConfig control;
  MetricsConfig metrics;
  netware::Config ipx;
  appletalk::Config appletalk;
  vines::Config vines;
};

}  // namespace triplane
