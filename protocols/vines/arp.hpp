// VINES ARP, by which a client gets its address from a server.
#pragma once

#include <map>

#include "protocols/vines/node_context.hpp"

namespace triplane::vines {

enum class ArpType : std::uint8_t { query, offer, request, assignment };

struct ArpPacket {
  ArpType type = ArpType::query;
  bool sequenced = false;
  InternetAddress address;  // Only an assignment's counts: real queries hold junk here.
};

[[nodiscard]] OrDrop<ArpPacket> parse_arp(Bytes payload);

class ArpClient {
 public:
  struct Server {
    InternetAddress address;
    Route route;
  };

  explicit ArpClient(NodeContext& context) : context_(context) {}

  // Sends what is due and says when to call again, or nothing once it has given up.
  [[nodiscard]] std::optional<Instant> tick();
  // Takes an offer or an assignment, and returns our address when that was it.
  [[nodiscard]] std::optional<InternetAddress> receive(const ArpPacket& packet, const Server& from);

 private:
  NodeContext& context_;
  std::optional<Server> asked_;
  Instant next_;
  int queries_ = 0;
  int rounds_ = 0;
};

class ArpServer {
 public:
  static constexpr std::size_t kMaxClients = 4096;

  explicit ArpServer(NodeContext& context) : context_(context) {}

  void offer(const ArpPacket& query, const Route& client);
  // Returns the address that the client was given, which is the same each time that it asks.
  std::optional<InternetAddress> assign(const ArpPacket& request, const Route& client);
  // Notes that a client uses this address, perhaps from before we started, so that no other gets it.
  void heard(InternetAddress address, Mac client);
  // Frees the addresses of clients that have not been heard since then.
  void expire(Instant cutoff);

  [[nodiscard]] std::size_t clients() const { return leases_.size(); }

 private:
  struct Lease {
    Mac client;
    Instant heard_at;
  };

  std::uint16_t next_free();

  NodeContext& context_;
  std::map<std::uint16_t, Lease> leases_;  // By subnetwork number.
  std::uint16_t last_assigned_ = InternetAddress::kFirstClient;
  RateLimit answers_{100, 100};
};

}  // namespace triplane::vines
