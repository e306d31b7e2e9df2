// Nodes inside this process, each with its own control thread, for the demo, the benchmark and tests.
#pragma once

#include <future>
#include <memory>
#include <thread>

#include "control/config/config.hpp"
#include "dataplane/eal.hpp"

namespace triplane {

class Daemon;
class RingLink;

class LocalNode {
 public:
  // The EAL must be running. Unless the configuration names a socket, it gets a private one. It returns before the
  // node is ready, and apps can attach at once.
  explicit LocalNode(Config config);
  ~LocalNode();

  void wait_until_ready() const { ready_.wait(); }
  void stop();

  [[nodiscard]] const std::string& socket_path() const;
  // Only `dataplane` and what is said to be safe from any thread may be used.
  [[nodiscard]] Daemon& daemon() { return *daemon_; }

 private:
  std::string folder_;
  std::unique_ptr<Daemon> daemon_;
  std::shared_future<void> ready_;
  std::thread thread_;
};

// Two nodes on a virtual link. The ports in their configurations are ignored.
class NodePair {
 public:
  // For an EAL that will hold such a pair.
  [[nodiscard]] static EalSettings eal_settings(const Config& first, const Config& second);

  NodePair(Config first, Config second, unsigned queues = 1);
  ~NodePair();

  [[nodiscard]] LocalNode& operator[](std::size_t side) { return *nodes_.at(side); }
  void wait_until_ready() const;

 private:
  std::unique_ptr<RingLink> link_;
  std::array<std::unique_ptr<LocalNode>, 2> nodes_;
};

}  // namespace triplane
