#include "control/cli/support/screen.hpp"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>

#include <array>
#include <cstdlib>
#include <tuple>

#include "control/cli/support/table.hpp"
#include "control/daemon/config/value.hpp"

namespace triplane::cli {
namespace {

// The alternate screen, with no cursor and no wrapping, so that the terminal itself cuts long lines.
constexpr std::string_view kTakeScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l";
constexpr std::string_view kGiveScreenBack = "\x1b[?7h\x1b[?25h\x1b[?1049l";
constexpr std::string_view kHome = "\x1b[H";
constexpr std::string_view kClearLine = "\x1b[2K";
constexpr std::string_view kClearBelow = "\x1b[J";
constexpr std::string_view kBold = "\x1b[1m";
constexpr std::string_view kPlain = "\x1b[m";

bool is_capable_terminal() {
  const char* const kind = secure_getenv("TERM");
  return isatty(STDOUT_FILENO) != 0 && kind != nullptr && std::string_view(kind) != "dumb";
}

std::size_t terminal_rows() {
  winsize size{};
  return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row != 0 ? size.ws_row : 24;
}

}  // namespace

Screen::Screen() : interactive_(is_capable_terminal()) {
  sigset_t handled{};
  sigemptyset(&handled);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH}) sigaddset(&handled, signal);
  signals_ = Descriptor(checked(signalfd(-1, &handled, SFD_CLOEXEC), "cannot watch for signals"));
  pthread_sigmask(SIG_BLOCK, &handled, &former_mask_);
  take();
}

Screen::~Screen() {
  give_back();
  pthread_sigmask(SIG_SETMASK, &former_mask_, nullptr);
}

void Screen::take() {
  if (!interactive_) return;
  termios settings{};
  if (tcgetattr(STDIN_FILENO, &settings) == 0) {
    keyboard_ = settings;
    settings.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
    tcsetattr(STDIN_FILENO, TCSANOW, &settings);
  }
  print(kTakeScreen);
}

void Screen::give_back() {
  if (keyboard_) tcsetattr(STDIN_FILENO, TCSAFLUSH, &*keyboard_);
  keyboard_.reset();
  // If this fails, the terminal is gone.
  if (interactive_) std::ignore = write(STDOUT_FILENO, kGiveScreenBack.data(), kGiveScreenBack.size());
}

void Screen::suspend() {
  give_back();
  std::ignore = raise(SIGSTOP);
  take();
}

bool Screen::draw() const {
  auto lines = config::split(page_, '\n');
  lines.resize(std::min(lines.size(), terminal_rows()));
  std::string output(kHome);
  for (std::size_t row = 0; row < lines.size(); ++row) {
    const bool last = row + 1 == lines.size();
    output.append(last ? kClearBelow : kClearLine).append(row == 0 || lines[row - 1].empty() ? kBold : "");
    output.append(lines[row]).append(kPlain).append(last ? "" : "\n");
  }
  return print(output);
}

bool Screen::show(std::string page) {
  const bool first = page_.empty();
  page_ = std::move(page);
  return interactive_ ? draw() : print(first ? page_ : '\n' + page_);
}

bool Screen::wait(std::chrono::milliseconds interval) {
  const auto until = std::chrono::steady_clock::now() + interval;
  for (auto now = until - interval; now < until; now = std::chrono::steady_clock::now()) {
    std::array<pollfd, 2> waits{{{signals_.get(), POLLIN, 0}, {keyboard_ ? STDIN_FILENO : -1, POLLIN, 0}}};
    poll(waits.data(), waits.size(),
         static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(until - now).count()));

    char key = 0;
    if (waits[1].revents != 0 && (read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q')) return false;
    signalfd_siginfo signal{};
    if (waits[0].revents == 0 || read(signals_.get(), &signal, sizeof signal) < 0) continue;
    if (signal.ssi_signo != SIGTSTP && signal.ssi_signo != SIGWINCH) return false;
    if (signal.ssi_signo == SIGTSTP) suspend();
    if (interactive_) draw();
  }
  return true;
}

}  // namespace triplane::cli
