// Checks that the control socket can be made, and given to its group.
#include <fmt/format.h>
#include <linux/capability.h>
#include <sys/stat.h>

#include "control/daemon/preflight/checks.hpp"

namespace triplane::preflight {
namespace {

void check_path(Checks& checks) {
  using std::filesystem::file_type;
  constexpr const char* kElsewhere = "give --socket another path";
  const Machine& machine = checks.machine;
  const std::string& socket = checks.config.control.socket;
  if (machine.exists(socket) && machine.type_of(socket) != file_type::socket) {
    return checks.fail("socket", fmt::format("{} exists and is not a socket", socket), kElsewhere);
  }

  // The daemon makes the last folder if it is missing.
  std::error_code ignored;
  const Machine::Path folder = std::filesystem::absolute(socket, ignored).parent_path();
  Machine::Path existing = folder;
  while (!machine.exists(existing) && existing.has_relative_path()) existing = existing.parent_path();

  if (machine.type_of(existing) != file_type::directory) {
    checks.fail("socket", fmt::format("{} is not a folder, so it cannot hold {}", existing.string(), socket),
                kElsewhere);
  } else if (machine.may_write(existing) && existing != folder && existing != folder.parent_path()) {
    checks.fail("socket", fmt::format("there is no folder {}", folder.parent_path().string()),
                fmt::format("mkdir -p {}", shell_word(folder.string())));
  } else if (machine.may_write(existing)) {
    checks.ok("socket", fmt::format("{} can be made", socket));
  } else {
    // A folder that is there already, such as /run, may be one that others rely on.
    checks.fail("socket", fmt::format("this user may not make {}", socket),
                existing == folder
                    ? "give --socket a path in a folder that you may write to"
                    : fmt::format("sudo install -d -o {} {}", machine.user(), shell_word(folder.string())));
  }
}

void check_access(Checks& checks) {
  const ControlConfig& control = checks.config.control;
  if ((control.mode & S_IWOTH) != 0) {
    checks.warn("socket", "its mode lets every user attach and send frames",
                "set control.mode = \"0660\", and control.group to the apps' group");
  }
  if (control.group.empty()) return;
  const auto group = checks.machine.group_id(control.group);
  if (!group) {
    checks.fail("group", fmt::format("there is no group {}", control.group),
                fmt::format("sudo groupadd --system {}", shell_word(control.group)));
  } else if (checks.machine.in_group(*group) || checks.machine.has_capability(CAP_CHOWN)) {
    checks.ok("group", fmt::format("the socket can be given to {}", control.group));
  } else {
    checks.fail("group", fmt::format("only a member of {} can give it the socket", control.group),
                fmt::format("sudo usermod -aG {0} \"$USER\" && newgrp {0}", shell_word(control.group)));
  }
}

}  // namespace

void check_socket(Checks& checks) {
  check_path(checks);
  check_access(checks);
}

}  // namespace triplane::preflight
