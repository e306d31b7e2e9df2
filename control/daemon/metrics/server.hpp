// The Prometheus endpoint: a thread of its own that never waits for any one client.
#pragma once

#include <chrono>
#include <list>
#include <thread>

#include "control/daemon/config/config.hpp"
#include "control/daemon/metrics/metric.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::metrics {

// Throws std::runtime_error with the cause and the remedy.
Descriptor listen_on(const MetricsConfig& address);

class Server {
 public:
  static constexpr std::size_t kMaxClients = 32;  // One more takes the place of the oldest.
  static constexpr std::size_t kMaxRequest = 8192;
  static constexpr std::chrono::seconds kPatience{10};

  // Port 0 takes any that is free. Throws std::runtime_error, with a remedy, if it cannot listen.
  Server(const MetricsConfig& address, Source source);
  ~Server();

  [[nodiscard]] std::uint16_t port() const;

 private:
  struct Client {
    Descriptor socket;
    std::chrono::steady_clock::time_point deadline;
    std::string bytes;  // The request so far, and then what is left of the response.
    bool answered = false;
  };

  void serve();
  void admit();
  // False once the client is done with.
  bool advance(Client& client) const;

  Source source_;
  Descriptor listener_;
  Descriptor stop_;
  std::list<Client> clients_;
  std::thread thread_;
};

}  // namespace triplane::metrics
