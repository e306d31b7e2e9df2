// SAP: advertises our services, answers queries for them, and remembers and looks up those of others.
#pragma once

#include <set>

#include "protocols/common/rate_limit.hpp"
#include "protocols/netware/aging_map.hpp"
#include "protocols/netware/sap_name.hpp"
#include "protocols/netware/segment.hpp"

namespace triplane::netware {

struct SapEntry {
  SapName name;
  Address address;
  std::uint16_t hops = 0;
};

class Sap {
 public:
  static constexpr std::size_t kMostNames = 1024;
  static constexpr std::size_t kMostServices = 8192;
  static constexpr std::size_t kMostLookups = 256;

  Sap(NodeHost& host, Segment& segment) : host_(host), segment_(segment) {}

  Instant tick();
  void announce_again() { next_announcement_ = host_.now(); }
  void receive(const IpxPacket& packet);
  void advertise(RequestId request, const Name& name, std::uint16_t socket);
  void lookup(RequestId request, const Name& pattern);
  void cancel(RequestId request);
  void describe(NodeReport& report) const;

 private:
  struct Advert {
    SapName name;
    std::uint16_t socket = 0;
  };

  struct Lookup {
    SapName pattern;
    Instant due;
    Duration interval{};
    std::set<SapName> reported;
  };

  [[nodiscard]] SapEntry entry_of(const Advert& advert) const;
  [[nodiscard]] std::vector<SapEntry> our_entries(std::uint16_t type) const;
  [[nodiscard]] Service service_of(const SapEntry& entry) const;
  void announce(std::span<const SapEntry> entries);
  void answer(const IpxPacket& query, std::uint16_t type, bool nearest);
  void hear(const SapEntry& entry);
  void ask(Lookup& lookup);
  void offer(RequestId request, Lookup& lookup, const SapEntry& entry);

  NodeHost& host_;
  Segment& segment_;
  std::map<RequestId, Advert> adverts_;
  std::map<RequestId, Lookup> lookups_;
  AgingMap<SapName, SapEntry> services_{kMostServices};
  Instant next_announcement_ = kNever;
  std::uint32_t announced_network_ = 0;
  RateLimit answers_{200, 600};
};

}  // namespace triplane::netware
