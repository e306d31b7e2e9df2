// Where the control socket is when nobody says.
#pragma once

#include <unistd.h>

#include <cstdlib>
#include <string>

namespace triplane {

inline constexpr const char* kSystemSocket = "/run/triplane/control.sock";

[[nodiscard]] inline std::string environment(const char* name) {
  const char* value = secure_getenv(name);
  return value != nullptr ? value : "";
}

// Empty for a user with no runtime directory.
[[nodiscard]] inline std::string user_socket_path() {
  const std::string folder = environment("XDG_RUNTIME_DIR");
  return folder.empty() ? folder : folder + "/triplane/control.sock";
}

// A daemon takes the system's path if it may write there, and otherwise its user's.
[[nodiscard]] inline std::string daemon_socket_path(const std::string& given = {}) {
  if (!given.empty()) return given;
  if (std::string named = environment("TRIPLANE_SOCKET"); !named.empty()) return named;
  const bool system = access("/run/triplane", W_OK) == 0 || access("/run", W_OK) == 0;
  return system || user_socket_path().empty() ? kSystemSocket : user_socket_path();
}

// An app prefers its user's own daemon, if there is one.
[[nodiscard]] inline std::string app_socket_path(const std::string& given = {}) {
  if (!given.empty()) return given;
  if (std::string named = environment("TRIPLANE_SOCKET"); !named.empty()) return named;
  return access(user_socket_path().c_str(), F_OK) == 0 ? user_socket_path() : kSystemSocket;
}

}  // namespace triplane
