// Checks that the control socket can be made, and given to its group.
#include <fmt/format.h>
#include <linux/capability.h>
#include <sys/stat.h>

#include "control/host/examination.hpp"

namespace triplane::host {
namespace {

void examine_path(Examination& exam) {
  using std::filesystem::file_type;
  constexpr const char* kElsewhere = "give --socket another path";
  const Host& host = exam.host;
  const std::string& socket = exam.config.control.socket;
  if (host.exists(socket) && host.type_of(socket) != file_type::socket) {
    return exam.fail("socket", fmt::format("{} exists and is not a socket", socket), kElsewhere);
  }

  // The daemon makes the last folder if it is missing.
  std::error_code ignored;
  const Host::Path folder = std::filesystem::absolute(socket, ignored).parent_path();
  Host::Path existing = folder;
  while (!host.exists(existing) && existing.has_relative_path()) existing = existing.parent_path();

  if (host.type_of(existing) != file_type::directory) {
    exam.fail("socket", fmt::format("{} is not a folder, so it cannot hold {}", existing.string(), socket), kElsewhere);
  } else if (host.may_write(existing) && existing != folder && existing != folder.parent_path()) {
    exam.fail("socket", fmt::format("there is no folder {}", folder.parent_path().string()),
              fmt::format("mkdir -p {}", shell_word(folder.string())));
  } else if (host.may_write(existing)) {
    exam.ok("socket", fmt::format("{} can be made", socket));
  } else {
    // A folder that is there already, such as /run, may be one that others rely on.
    exam.fail("socket", fmt::format("this user may not make {}", socket),
              existing == folder ? "give --socket a path in a folder that you may write to"
                                 : fmt::format("sudo install -d -o {} {}", host.user(), shell_word(folder.string())));
  }
}

void examine_access(Examination& exam) {
  const ControlConfig& control = exam.config.control;
  if ((control.mode & S_IWOTH) != 0) {
    exam.warn("socket", "its mode lets every user attach and send frames",
              "set control.mode = \"0660\", and control.group to the apps' group");
  }
  if (control.group.empty()) return;
  const auto group = exam.host.group_id(control.group);
  if (!group) {
    exam.fail("group", fmt::format("there is no group {}", control.group),
              fmt::format("sudo groupadd --system {}", shell_word(control.group)));
  } else if (exam.host.in_group(*group) || exam.host.has_capability(CAP_CHOWN)) {
    exam.ok("group", fmt::format("the socket can be given to {}", control.group));
  } else {
    exam.fail("group", fmt::format("only a member of {} can give it the socket", control.group),
              fmt::format("sudo usermod -aG {0} \"$USER\" && newgrp {0}", shell_word(control.group)));
  }
}

}  // namespace

void examine_socket(Examination& exam) {
  examine_path(exam);
  examine_access(exam);
}

}  // namespace triplane::host
