// The relay: serves the sockets of one program and its children from the daemon.
#pragma once

#include <chrono>
#include <map>
#include <set>
#include <vector>

#include "control/sockets/relay/socket.hpp"

namespace triplane::sockets {

class Relay final : private SocketOwner {
 public:
  Relay(tp::App app, Settings settings);
  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;
  ~Relay() = default;

  // The value of kRelayVariable.
  [[nodiscard]] std::string key() const;

  // Call `serve` when the descriptor is readable, or the milliseconds have passed (-1: never).
  [[nodiscard]] int descriptor() const { return epoll_.get(); }
  [[nodiscard]] int patience() const;
  void serve();

  [[nodiscard]] bool empty() const { return sockets_.empty(); }
  [[nodiscard]] bool has(SocketId socket) const { return sockets_.contains(socket); }
  // Those that the program has closed, whose data may still be on its way.
  [[nodiscard]] std::vector<SocketId> closed_sockets();

 private:
  enum class Source : std::uint8_t { socket, channel, listener, daemon };

  [[nodiscard]] const Settings& settings() const override { return settings_; }
  void wake(SocketId socket) override { due_.insert(socket); }
  void wake_soon(SocketId socket) override { due_soon_.insert(socket); }
  void notice_closes() override;
  [[nodiscard]] Descriptor adopt(Kind kind, const tp::Address& local, const tp::Event& connected) override;

  void watch(int descriptor, Source source, std::uint64_t id = 0);
  void attach(tp::App app);
  void read_daemon();
  void accept_channels();
  void read_channel(int channel);
  void answer(Caller& caller);
  void answer_for_forgotten(Caller& caller, SocketId id) const;
  template <class Made>
  Made& open(Kind kind, Descriptor& program_end);
  void serve_socket(SocketId id);

  const Settings settings_;
  const std::uint64_t id_ = random_number() | 1;
  const std::uint64_t secret_ = random_number();
  Descriptor epoll_;
  Descriptor listener_;
  std::shared_ptr<Attachment> attachment_;  // Null while the daemon is gone.
  bool daemon_has_events_ = false;
  bool channels_wait_ = false;
  std::map<int, Descriptor> channels_;
  std::unordered_map<SocketId, std::unique_ptr<Socket>> sockets_;
  std::map<SocketId, int> failures_;  // Of sockets that have gone while the program may still have them.
  std::set<SocketId> due_;
  std::set<SocketId> due_soon_;
};

}  // namespace triplane::sockets
