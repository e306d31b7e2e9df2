// What byte streams have in common: a buffer each way, and descriptors that may not be ready.
#pragma once

#include <sys/types.h>

#include <span>

#include "control/cli/relay/end.hpp"

namespace triplane::cli {

class StreamEnd : public End {
 public:
  void service() override;

  [[nodiscard]] std::optional<Piece> front(std::size_t most) override;
  void pop() override { piece_.reset(); }
  [[nodiscard]] bool exhausted() const override { return input_ended_; }

  [[nodiscard]] bool put(const Piece& piece) override;
  [[nodiscard]] bool settled() const override { return output_.empty(); }

 protected:
  // These name the two directions in errors.
  StreamEnd(std::string source, std::string sink) : source_{std::move(source)}, sink_{std::move(sink)} {}

  [[nodiscard]] std::string& output() { return output_; }
  // Takes the next piece from the front of what has been read. Without one, all of it has been taken.
  virtual std::optional<Piece> decode(std::string_view& unread);

 private:
  // Like read and write on a descriptor that does not block.
  virtual ssize_t read_some(std::span<char> room) = 0;
  virtual ssize_t write_some(std::string_view bytes) = 0;

  virtual void encode(const Piece& piece) = 0;
  virtual void on_end_of_input() {}

  [[nodiscard]] bool read_more(std::size_t most);

  std::string source_;
  std::string sink_;
  std::string input_;
  std::string_view unread_;
  std::optional<Piece> piece_;
  bool input_ended_ = false;
  std::string output_;
};

}  // namespace triplane::cli
