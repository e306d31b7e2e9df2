// One end of a relay: a connection, a port, a TCP socket, or standard input and output.
#pragma once

#include <optional>

#include "control/cli/relay/loop.hpp"
#include "control/cli/relay/piece.hpp"
#include "control/cli/support/failure.hpp"

namespace triplane::cli {

// What can be put in. Input may still wait to be taken after the end has closed.
enum class Stage : std::uint8_t { opening, open, closing, closed };

// Nothing here blocks. An end wakes its task when a call that came to nothing is worth another try.
class End {
 public:
  static constexpr std::size_t kUsualPiece = 32768;

  End() = default;
  End(const End&) = delete;
  End& operator=(const End&) = delete;
  virtual ~End() = default;

  // Comes before every other call.
  virtual void attach(Task& task) { task_ = &task; }
  // Does what is due, such as a write or a retry. The task calls it at each step.
  virtual void service() {}

  // The next piece of input, if there is one yet. A byte stream cuts pieces of at most `most` bytes.
  [[nodiscard]] virtual std::optional<Piece> front(std::size_t most) = 0;
  virtual void pop() = 0;
  // Whether the input has ended, and all of it has been taken.
  [[nodiscard]] virtual bool exhausted() const = 0;

  [[nodiscard]] virtual std::size_t best_piece() const { return kUsualPiece; }
  // Takes the whole piece, or nothing. Only while open.
  [[nodiscard]] virtual bool put(const Piece& piece) = 0;
  // Whether all that was put has been written or acknowledged.
  [[nodiscard]] virtual bool settled() const = 0;

  // Answers a caller that waits.
  virtual void accept() {}
  [[nodiscard]] virtual bool can_half_close() const { return false; }
  // Tells the peer that no more data follows. False if there is no room to say so yet.
  [[nodiscard]] virtual bool half_close() { return false; }
  // Closes behind all that was put. An end that is not `clean` shows as a failure, where the peer can be told.
  virtual void close(bool /*clean*/) { stage_ = Stage::closed; }

  [[nodiscard]] Stage stage() const { return stage_; }
  [[nodiscard]] bool has_opened() const { return has_opened_; }
  [[nodiscard]] std::uint64_t bytes_delivered() const { return delivered_; }
  [[nodiscard]] const std::optional<Failure>& trouble() const { return trouble_; }

 protected:
  [[nodiscard]] Task& task() const { return *task_; }
  void enter(Stage stage) {
    stage_ = stage;
    has_opened_ = has_opened_ || stage == Stage::open;
    if (task_ != nullptr) task_->wake();
  }
  void fail(const Failure& trouble) {
    if (!trouble_) trouble_ = trouble;
    enter(Stage::closed);
  }
  void count_delivered(std::size_t bytes) { delivered_ += bytes; }

 private:
  Task* task_ = nullptr;
  Stage stage_ = Stage::opening;
  bool has_opened_ = false;
  std::uint64_t delivered_ = 0;
  std::optional<Failure> trouble_;
};

// What one turn moved. After any, the task must take another turn, since there may be more.
struct Moved {
  std::size_t pieces = 0;
  std::size_t bytes = 0;
};

// Moves a turn's worth of data, as far as `to` has room. What it has no room for stays where it is, which is what
// holds the sender back.
Moved pass(End& from, End& to);
Moved discard(End& from);

}  // namespace triplane::cli
