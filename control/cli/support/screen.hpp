// The whole terminal, borrowed for a live view and then given back as it was.
#pragma once

#include <termios.h>

#include <chrono>
#include <csignal>
#include <optional>
#include <string>

#include "mempool/descriptor.hpp"

namespace triplane::cli {

// Where standard output is no terminal, pages follow one another as plain text.
class Screen {
 public:
  Screen();
  Screen(const Screen&) = delete;
  Screen& operator=(const Screen&) = delete;
  ~Screen();

  // Shows a page, cut to fit, on which each line after a blank one is a heading. False if nobody reads.
  bool show(std::string page);
  // False if the user asks to stop, by `q` or a signal. Meanwhile it follows resizing and job control.
  bool wait(std::chrono::milliseconds interval);

  [[nodiscard]] bool interactive() const { return interactive_; }

 private:
  void take();
  void give_back();
  void suspend();
  bool draw() const;

  bool interactive_;
  std::optional<termios> keyboard_;  // Its settings before we took it.
  sigset_t former_mask_{};
  Descriptor signals_;
  std::string page_;
};

}  // namespace triplane::cli
