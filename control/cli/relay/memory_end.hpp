// Bytes in memory as the end of a relay, for the demo.
#pragma once

#include "control/cli/relay/end.hpp"

namespace triplane::cli {

// Offers one text as its input, and compares what it is given with another.
class MemoryEnd final : public End {
 public:
  MemoryEnd(std::string_view offered, std::string_view expected) : offered_{offered}, expected_{expected} {
    enter(Stage::open);
  }

  [[nodiscard]] std::optional<Piece> front(std::size_t most) override {
    front_size_ = std::min(most, offered_.size());
    return exhausted() ? std::nullopt : std::optional{Piece{offered_.substr(0, front_size_)}};
  }
  void pop() override { offered_.remove_prefix(front_size_); }
  [[nodiscard]] bool exhausted() const override { return offered_.empty(); }

  [[nodiscard]] bool put(const Piece& piece) override {
    differs_ = differs_ || !expected_.substr(bytes_delivered()).starts_with(piece.bytes);
    count_delivered(piece.bytes.size());
    return true;
  }
  [[nodiscard]] bool settled() const override { return true; }

  [[nodiscard]] bool has_had_enough() const { return bytes_delivered() >= expected_.size(); }
  [[nodiscard]] bool matches() const { return !differs_ && has_had_enough(); }

 private:
  std::string_view offered_;
  std::string_view expected_;
  std::size_t front_size_ = 0;
  bool differs_ = false;
};

}  // namespace triplane::cli
