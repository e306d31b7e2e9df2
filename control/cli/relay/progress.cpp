#include "control/cli/relay/progress.hpp"

#include <sys/stat.h>

#include <cstdio>

#include "control/cli/support/units.hpp"

namespace triplane::cli {

Progress::Progress(Loop& loop, const Conversation& conversation, const End& remote)
    : Task{loop}, conversation_{conversation}, remote_{remote} {
  if (isatty(STDERR_FILENO) == 0 || isatty(STDIN_FILENO) != 0) finish();
  struct stat input {};
  if (fstat(STDIN_FILENO, &input) == 0 && S_ISREG(input.st_mode)) {
    const off_t ahead = input.st_size - lseek(STDIN_FILENO, 0, SEEK_CUR);
    if (ahead > 0) total_ = ahead;
  }
}

void Progress::step() {
  static_cast<void>(show());
  wake_by(Clock::now() + std::chrono::milliseconds{200});
}

void Progress::conclude() {
  if (!finished() && show()) say("");
  finish();
}

bool Progress::show() {
  if (remote_.bytes_delivered() == 0 || (conversation_.bytes_received() != 0 && isatty(STDOUT_FILENO) != 0)) {
    return false;
  }
  if (remote_.bytes_delivered() != delivered_) last_delivery_ = Clock::now();
  delivered_ = remote_.bytes_delivered();
  const std::string share =
      total_ ? fmt::format(" of {} ({}%)", size_text(*total_), std::min<std::uint64_t>(100, 100 * delivered_ / *total_))
             : "";
  // The cursor goes back to the start of the line, so that anything else that is printed replaces it.
  fmt::print(stderr, "sent {}{} at {}\x1b[K\r", size_text(delivered_), share,
             rate_text(delivered_, last_delivery_ - start_));
  return true;
}

}  // namespace triplane::cli
