// The Prometheus endpoint: a thread of its own that never waits for any one client.
//
// The HTTP library's own loop is not used, since it has no bound on clients, on a request's size or on its duration.
#pragma once

#include <chrono>
#include <list>
#include <thread>

#include "control/daemon/config/config.hpp"
#include "control/daemon/metrics/metric.hpp"
#include "mempool/descriptor.hpp"

namespace triplane::metrics {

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
