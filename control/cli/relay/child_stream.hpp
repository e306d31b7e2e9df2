// A shell command's standard input and output as one side of a relay.
#pragma once

#include <asio/posix/stream_descriptor.hpp>
#include <csignal>
#include <optional>

#include "control/cli/relay/stream.hpp"

namespace triplane::cli {

// Its input ends in order only if it exits with status 0. What it chooses not to read is thrown away.
class ChildStream final : public Stream {
 public:
  // Runs `sh -c COMMAND` in a session of its own. `peer` reaches it only as $TRIPLANE_PEER.
  ChildStream(const Executor& executor, const std::string& command, const std::string& peer);
  ~ChildStream() override;

  [[nodiscard]] std::string name() const override { return "the command for " + peer_; }

  Task<Pieces> read(std::size_t most) override;
  [[nodiscard]] bool has_unread_input() override;
  Task<> write(Pieces pieces) override;
  Task<> half_close() override;
  // Waits for its exit.
  Task<> close() override;
  // Sends SIGTERM, so that it never takes a cut for the end of its input.
  void abort() override;
  Task<> wait_for_exit();

 private:
  void check_exit() const;

  std::string peer_;
  asio::posix::stream_descriptor to_child_;
  asio::posix::stream_descriptor from_child_;
  asio::posix::stream_descriptor exited_;
  pid_t process_ = 0;
  std::optional<siginfo_t> exit_;
  std::unique_ptr<char[]> input_ = std::make_unique_for_overwrite<char[]>(kLargestRead);
  Piece piece_;
  std::string output_;
  bool aborted_ = false;
};

}  // namespace triplane::cli
