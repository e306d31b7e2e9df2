// Nodes inside this process, each with its own control thread, for the demo, the benchmark and tests.
#pragma once

#include <array>
#include <memory>
#include <thread>

#include "control/daemon/config/config.hpp"
#include "dataplane/port/eal.hpp"

namespace triplane {

class Daemon;
class RingLink;

class LocalNode {
 public:
  // The EAL must be running. Unless the configuration names a socket, it gets a private one. Its link is taken
  // to be private, so it claims its addresses without waiting for objections, and is ready when this returns.
  explicit LocalNode(Config config);
  ~LocalNode();

  void stop();

  [[nodiscard]] const std::string& socket_path() const;
  // Only `dataplane` and what is said to be safe from any thread may be used.
  [[nodiscard]] Daemon& daemon() { return *daemon_; }

 private:
  std::string folder_;
  std::unique_ptr<Daemon> daemon_;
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

 private:
  std::unique_ptr<RingLink> link_;
  std::array<std::unique_ptr<LocalNode>, 2> nodes_;
};

}  // namespace triplane
