// Accepts clients on the control socket, and lets go of those that hang up or misbehave.
#pragma once

#include "control/daemon/client.hpp"
#include "control/daemon/event_loop.hpp"

namespace triplane {

class ControlServer {
 public:
  // Commands such as `status` are clients without being apps.
  static constexpr std::size_t kSpareClients = 64;
  static constexpr Duration kLinger = 30s;

  ControlServer(int listener, std::size_t max_apps, EventLoop& events, Services services, Log log);

  // After each round of events: drops the clients that are finished, and waits for room for replies.
  void tidy();
  // Ends the look-ups whose time is up, and says when to call again.
  Instant expire_lookups();
  // Drops every client, and takes no more.
  void close();

 private:
  struct Connection {
    Client client;
    bool awaits_room = false;

    Connection(Descriptor socket, const Credentials& credentials, Services& services)
        : client(std::move(socket), credentials, services) {}
  };

  void accept_client();
  void drop(Client& client, Duration linger);

  int listener_;
  std::size_t max_clients_;
  EventLoop& events_;
  Services services_;
  Log log_;
  std::list<Connection> connections_;
  Descriptor spare_;  // Given up to turn a client away when the process has no descriptor left.
};

}  // namespace triplane
