// NBP: the names that this node holds, and its searches for others.
#pragma once

#include <set>
#include <tl/expected.hpp>

#include "protocols/appletalk/node/delivery.hpp"

namespace triplane::appletalk {

inline constexpr std::size_t kMaxNames = 1024;
inline constexpr std::size_t kMaxLookups = 256;
inline constexpr std::size_t kMaxResults = 4096;  // Of one look-up.

class Names {
 public:
  Names(NodeHost& host, const Segment& segment, Delivery& delivery)
      : host_(host), segment_(segment), delivery_(delivery) {}

  // Searches go out only from here, so they wait for as long as it is not called.
  Instant tick();
  void receive(const DdpPacket& packet);

  void advertise(RequestId request, const Name& name, std::uint16_t socket);
  void lookup(RequestId request, const Name& pattern);
  void cancel(RequestId request);
  [[nodiscard]] std::vector<Service> advertised() const;

 private:
  struct Holding {
    Entity entity;
    std::uint8_t socket = 0;
    std::uint8_t enumerator = 0;
    bool confirmed = false;  // Until then, a search under the same request looks for another holder.
  };

  struct Search {
    Entity pattern;
    std::uint8_t id = 0;
    int tries = 0;
    Instant due;
    std::set<Tuple> seen;
  };

  [[nodiscard]] tl::expected<Holding, Status> make_holding(const Name& name, std::uint16_t socket) const;
  [[nodiscard]] std::vector<Tuple> our_matches(const Entity& pattern) const;
  void begin_search(RequestId request, const Entity& pattern);
  void continue_search(RequestId request);
  void send_lookup(const Search& search);
  void answer(const NbpPacket& lookup);
  void take_reply(const NbpPacket& reply);
  void take_match(RequestId request, Tuple tuple);

  NodeHost& host_;
  const Segment& segment_;
  Delivery& delivery_;
  std::map<RequestId, Holding> holdings_;
  std::map<RequestId, Search> searches_;
  std::size_t lookups_ = 0;
  std::uint8_t last_id_ = 0;
  Instant next_search_ = kNever;
  RateLimit replies_{1000, 256};
};

}  // namespace triplane::appletalk
