// The control socket's file: made with its owner and mode, taken over from a dead daemon, and removed at the end.
#pragma once

#include "control/daemon/config/config.hpp"
#include "mempool/descriptor.hpp"

namespace triplane {

class ListeningSocket {
 public:
  // Throws std::runtime_error with the cause and the remedy.
  explicit ListeningSocket(const ControlConfig& config);
  ListeningSocket(const ListeningSocket&) = delete;
  ListeningSocket& operator=(const ListeningSocket&) = delete;
  ~ListeningSocket();

  [[nodiscard]] int descriptor() const { return socket_.get(); }
  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  void remove_leftover() const;

  std::string path_;
  Descriptor socket_;
  bool made_folder_ = false;
};

}  // namespace triplane
