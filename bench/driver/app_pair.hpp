// A client and a server on two nodes, which take turns on one thread and check every byte that they get.
#pragma once

#include "bench/driver/server.hpp"

namespace triplane::bench {

struct PairLoad {
  Protocol protocol;
  std::uint32_t connections;  // For IPC, the client's ports.
  std::uint32_t in_flight;    // On each connection.
  std::uint32_t payload;
  bool echo;
};

class AppPair {
 public:
  static constexpr std::uint32_t kMostInFlight = 256;  // On all connections together.

  // Attaches both apps and opens the connections.
  AppPair(const std::string& client_socket, const std::string& server_socket, const PairLoad& load);

  // Each app handles one batch of events, and the client sends up to a burst of new messages.
  void take_turns(bool sending);

  // Messages that have reached the server, or with an echo come back from it.
  [[nodiscard]] std::uint64_t done() const { return (load_.echo ? client_ : server_).totals.received; }
  [[nodiscard]] bool all_done() const { return done() == client_.totals.sent; }
  [[nodiscard]] std::uint64_t errors() const { return client_.totals.errors + server_.totals.errors; }

 private:
  struct Stream {
    tp::Handle handle = 0;
    Checker checker;
    std::uint32_t sent = 0;
  };

  struct Side {
    Side(const std::string& socket, std::uint32_t connections)
        : app({.socket_path = socket.c_str()}), streams(connections) {}

    tp::App app;
    std::vector<tp::Listener> listeners;
    std::vector<Stream> streams;
    Totals totals;
  };

  void open(std::uint32_t index, const tp_options& options);
  void poll(Side& side, bool echoes);
  void send_burst();

  PairLoad load_;
  Side client_;
  Side server_;
  tp::Address server_address_;
  RoundRobin order_;
  std::span<const std::uint32_t> due_;  // The connections whose turn it is.
};

}  // namespace triplane::bench
