#include "control/cli/relay/progress.hpp"

#include <sys/stat.h>

#include <cstdio>

#include "control/cli/support/units.hpp"

namespace triplane::cli {

Progress::Progress(const Relay& relay, const Stream& peer)
    : relay_{relay}, peer_{peer}, wanted_{isatty(STDERR_FILENO) != 0 && isatty(STDIN_FILENO) == 0} {
  struct stat input {};
  if (fstat(STDIN_FILENO, &input) == 0 && S_ISREG(input.st_mode)) {
    const off_t ahead = input.st_size - lseek(STDIN_FILENO, 0, SEEK_CUR);
    if (ahead > 0) total_ = ahead;
  }
}

Progress::~Progress() {
  if (show()) say("");
}

Task<> Progress::keep_showing() {
  while (wanted_) {
    show();
    co_await sleep_for(std::chrono::milliseconds{200});
  }
  co_await wait_for_ever();
}

bool Progress::show() {
  if (!wanted_ || peer_.bytes_delivered() == 0 || (relay_.bytes_to_first() != 0 && isatty(STDOUT_FILENO) != 0)) {
    return false;
  }
  if (peer_.bytes_delivered() != delivered_) last_delivery_ = Clock::now();
  delivered_ = peer_.bytes_delivered();
  const std::string share =
      total_ ? fmt::format(" of {} ({}%)", size_text(*total_), std::min<std::uint64_t>(100, 100 * delivered_ / *total_))
             : "";
  // The cursor goes back to the start of the line, so that anything else that is printed replaces it.
  const std::string line = fmt::format("sent {}{} at {}\x1b[K\r", size_text(delivered_), share,
                                       rate_text(delivered_, last_delivery_ - start_));
  return std::fputs(line.c_str(), stderr) >= 0;
}

}  // namespace triplane::cli
