#include "control/daemon/listening_socket.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <grp.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <charconv>
#include <filesystem>
#include <thread>

#include "control/client/socket_path.hpp"
#include "control/client/unix_socket.hpp"
#include "protocols/common/text.hpp"
#include "protocols/common/time.hpp"

namespace triplane {
namespace {

gid_t group_id(const std::string& name) {
  if (name.empty()) return getegid();
  if (const group* found = getgrnam(name.c_str())) return found->gr_gid;  // NOLINT(concurrency-mt-unsafe)
  gid_t number = 0;
  const auto [end, error] = std::from_chars(name.data(), name.data() + name.size(), number);
  if (error == std::errc{} && end == name.data() + name.size()) return number;
  throw std::runtime_error(fmt::format("there is no group {}; create it, or change control.group", printable(name)));
}

// Two daemons that start at once must not both take a leftover for their own. Anybody can lock a folder, so a lock
// that is not to be had is done without.
Descriptor lock_folder(const std::filesystem::path& folder) {
  Descriptor lock(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  for (int tries = 0; lock && tries < 100 && flock(lock.get(), LOCK_EX | LOCK_NB) != 0; ++tries)
    std::this_thread::sleep_for(5ms);
  return lock;
}

}  // namespace

ListeningSocket::ListeningSocket(const ControlConfig& config) : path_(daemon_socket_path(config.socket)) {
  const auto address = unix_address(path_);
  if (!address)
    throw std::runtime_error(fmt::format("the socket path {} is too long; give a shorter --socket", printable(path_)));
  const gid_t owner_group = group_id(config.group);
  const auto fail = [this](const char* doing, const char* remedy) {
    throw std::runtime_error(
        fmt::format("cannot {} {}: {}; {}", doing, printable(path_), std::generic_category().message(errno), remedy));
  };

  const std::filesystem::path folder = std::filesystem::absolute(path_).parent_path();
  made_folder_ = mkdir(folder.c_str(), 0755) == 0;
  const Descriptor lock = lock_folder(folder);
  remove_leftover();
  socket_ =
      Descriptor(checked(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "cannot create a socket"));
  if (bind(socket_.get(), reinterpret_cast<const sockaddr*>(&*address), sizeof *address) != 0) {
    fail("create", "give --socket a path in a folder that you may write to");
  }
  // Nobody can connect before `listen`, by when the group and mode are right.
  if (chown(path_.c_str(), -1, owner_group) != 0 || chmod(path_.c_str(), config.mode) != 0 ||
      listen(socket_.get(), SOMAXCONN) != 0) {
    const int error = errno;
    unlink(path_.c_str());
    errno = error;
    fail("set the group of", "set control.group to one that the daemon's user is in");
  }
}

ListeningSocket::~ListeningSocket() {
  unlink(path_.c_str());
  if (made_folder_) rmdir(std::filesystem::path(path_).parent_path().c_str());
}

void ListeningSocket::remove_leftover() const {
  struct stat file {};
  if (lstat(path_.c_str(), &file) != 0) return;
  if (!S_ISSOCK(file.st_mode)) {
    throw std::runtime_error(fmt::format("{} exists and is not a socket; give another --socket", printable(path_)));
  }
  if (connect_unix(path_) || errno != ECONNREFUSED) {
    throw std::runtime_error(
        fmt::format("another daemon is using {}; stop it, or give this one another --socket", printable(path_)));
  }
  unlink(path_.c_str());
}

}  // namespace triplane
