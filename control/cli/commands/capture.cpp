// `triplane capture`: writes the port's frames, both ways, as pcapng.
#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>

#include <climits>
#include <filesystem>

#include "control/cli/support/failure.hpp"
#include "control/cli/support/json_text.hpp"
#include "control/cli/support/signals.hpp"
#include "control/daemon/capture/filter.hpp"
#include "control/daemon/capture/pcapng.hpp"

namespace triplane::cli {
namespace {

constexpr std::size_t kRecordsInAWrite = 512;
// Workers make no system call for a capture, so the reader looks for itself. A ring holds this long at 4 Mpps.
constexpr int kLookEveryMs = 2;

// The file or pipe. It never waits so that a signal goes unseen.
class CaptureFile {
 public:
  CaptureFile(std::string path, const StopSignals& signals) : path_(std::move(path)), signals_(signals) {
    // Traffic is private, so only its owner may read a new file.
    constexpr int kFlags = O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NONBLOCK;
    for (bool told = false;; told = true) {
      file_ = Descriptor(path_ == "-" ? dup(STDOUT_FILENO) : open(path_.c_str(), kFlags, 0600));
      if (file_) break;
      const int error = errno;
      std::error_code ignored;
      if (error != ENXIO || !std::filesystem::is_fifo(path_, ignored)) throw cannot_write(error);
      if (!told) say(fmt::format("waiting for a reader of {}", path_));
      if (signals_.take(50ms)) throw cannot_write(EINTR);
    }
    // A pipe that has room takes this much without waiting.
    if (lseek(file_.get(), 0, SEEK_CUR) < 0) largest_write_ = PIPE_BUF;
  }

  // False if the reader has gone, or takes nothing for a second after a signal.
  bool write(std::string_view bytes) {
    while (!bytes.empty()) {
      std::array<pollfd, 2> waits{{{file_.get(), POLLOUT, 0}, {signals_.descriptor(), POLLIN, 0}}};
      poll(waits.data(), waits.size(), -1);
      if (waits[0].revents == 0 && poll(waits.data(), 1, 1000) == 0) return false;
      const ssize_t count = ::write(file_.get(), bytes.data(), std::min(bytes.size(), largest_write_));
      if (count < 0 && errno == EPIPE) return false;
      if (count < 0 && errno != EAGAIN && errno != EINTR) throw cannot_write(errno);
      bytes.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
    }
    return true;
  }

  // Shows POLLERR once a pipe's reader has gone.
  [[nodiscard]] int descriptor() const { return file_.get(); }

 private:
  [[nodiscard]] Failure cannot_write(int error) const { return system_failure("cannot write to " + path_, error); }

  std::string path_;
  const StopSignals& signals_;
  Descriptor file_;
  std::size_t largest_write_ = SIZE_MAX;
};

class Capture final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.text("-w,--write", "FILE", path_, "The pcapng file to write, or - for standard output");
    arguments.require("--write");
    arguments.number("-c,--count", count_, 1, UINT32_MAX, "Stop after this many frames");
    arguments.seconds("--duration", duration_, "Stop after this long");
    arguments.text("--protocol", "LIST", protocols_, "Only these: ipx, spx, appletalk, ddp, adsp, vines, ipc, spp");
  }

  int run(const Invocation& invocation) override {
    if (!capture::Filter::parse(protocols_)) {
      throw usage_error(fmt::format("--protocol takes {}, not '{}'", capture::Filter::known_names(), protocols_));
    }
    if (path_ == "-" && isatty(STDOUT_FILENO) != 0) {
      throw usage_error("pcapng is not for a terminal", "Pipe it, as in 'triplane capture -w - | tshark -r -'.");
    }
    const std::string port = cell(Json::parse(fetch_status(invocation)).at("port").at("name"));
    // Asking comes first, so that a refusal leaves an existing file as it was.
    StartedCapture started = start_capture(invocation, protocols_);
    capture::Reader reader(std::move(started.rings));
    const StopSignals signals;
    CaptureFile file(path_, signals);

    std::string blocks;
    capture::append_header(blocks, port);
    bool daemon_gone = false;
    if (file.write(blocks)) {
      say(fmt::format("capturing on {}", port));
      daemon_gone = copy_frames(reader, file, signals, started.channel.descriptor());
    }
    say(fmt::format("{} frames captured, {} dropped", captured_, reader.dropped()));
    if (daemon_gone) throw failure("the capture ended early", Status::daemon_gone);
    return kExitDone;
  }

 private:
  // True if it ended because the daemon did.
  bool copy_frames(capture::Reader& reader, CaptureFile& file, const StopSignals& signals, int connection) {
    const auto nanoseconds = [](auto time) {
      return static_cast<std::uint64_t>(std::chrono::nanoseconds(time).count());
    };
    const std::uint64_t start = capture::monotonic_nanoseconds();
    const std::uint64_t to_date = nanoseconds(std::chrono::system_clock::now().time_since_epoch()) - start;
    const std::uint64_t most = count_ == 0 ? UINT64_MAX : count_;
    std::uint64_t end = duration_ == 0ms ? UINT64_MAX : start + nanoseconds(duration_);
    std::array<pollfd, 3> waits{
        {{connection, POLLIN, 0}, {signals.descriptor(), POLLIN, 0}, {file.descriptor(), 0, 0}}};

    std::string blocks;
    for (bool done = false; !done; blocks.clear()) {
      const std::uint64_t until = std::min(capture::monotonic_nanoseconds(), end);
      const std::size_t count = reader.drain(
          until, std::min<std::uint64_t>(kRecordsInAWrite, most - captured_),
          [&](const capture::Record& record) { append_frame(blocks, record, record.nanoseconds + to_date); });
      const bool caught_up = count < kRecordsInAWrite;
      done = captured_ + count == most || (until == end && caught_up);
      if (done) capture::append_totals(blocks, reader.dropped(), until + to_date);
      if (!file.write(blocks)) break;
      captured_ += count;
      // What came before the reason to stop is still written.
      if (poll(waits.data(), waits.size(), caught_up ? kLookEveryMs : 0) > 0) {
        end = std::min(end, capture::monotonic_nanoseconds());
      }
    }
    return waits[0].revents != 0 && captured_ != most;
  }

  std::string path_;
  std::string protocols_;
  std::uint32_t count_ = 0;
  std::chrono::milliseconds duration_{};
  std::uint64_t captured_ = 0;
};

const Registration kCapture{{"capture", 120, "Record the port's frames, both ways, as pcapng",
                             "triplane capture -w trace.pcapng --protocol spx --count 1000\n"
                             "triplane capture -w - | wireshark -k -i -"},
                            make_command<Capture>};

}  // namespace
}  // namespace triplane::cli
