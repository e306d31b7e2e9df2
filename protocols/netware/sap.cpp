#include "protocols/netware/sap.hpp"

namespace triplane::netware {
namespace {

enum class SapOperation : std::uint16_t { general_query = 1, general_response, nearest_query, nearest_response };

constexpr std::size_t kSapOperation = 2;
constexpr std::size_t kSapQuery = 4;
constexpr std::size_t kEntriesInPacket = 7;

// An entry starts with its type.
constexpr std::size_t kEntryName = 2;
constexpr std::size_t kEntryAddress = 50;
constexpr std::size_t kEntryHops = 62;
constexpr std::size_t kSapEntry = 64;

constexpr Duration kFirstQueryInterval = 500ms;

SapEntry read_entry(Bytes bytes) {
  const Bytes name = bytes.subspan(kEntryName, kLongestSapName);
  return {.name = {load16(bytes.data()), std::string(name.begin(), std::ranges::find(name, 0))},
          .address = load_address(&bytes[kEntryAddress], Protocol::spx),
          .hops = load16(&bytes[kEntryHops])};
}

// Hands `send` as many responses as the entries need.
template <class Send>
void write_responses(SapOperation operation, std::span<const SapEntry> entries, Send send) {
  while (!entries.empty()) {
    std::array<std::uint8_t, kSapOperation + kEntriesInPacket * kSapEntry> response{};
    store16(response.data(), static_cast<std::uint16_t>(operation));
    std::uint8_t* at = &response[kSapOperation];
    const std::size_t count = std::min(entries.size(), kEntriesInPacket);
    for (const SapEntry& entry : entries.first(count)) {
      store16(at, entry.name.type);
      std::ranges::copy(entry.name.bytes, at + kEntryName);
      store_address(at + kEntryAddress, entry.address);
      store16(at + kEntryHops, entry.hops);
      at += kSapEntry;
    }
    if (!send(Bytes(response.data(), at))) return;
    entries = entries.subspan(count);
  }
}

}  // namespace

Instant Sap::tick() {
  const Instant now = host_.now();
  const std::uint32_t network = segment_.station().address.network;
  if (now >= next_announcement_ || network != announced_network_) {
    announce(our_entries(kAnyServiceType));
    announced_network_ = network;
    next_announcement_ = adverts_.empty() ? kNever : now + kBroadcastInterval;
  }
  Instant next = std::min(next_announcement_, services_.expire(now));
  for (auto& [request, lookup] : lookups_) {
    if (now >= lookup.due) ask(lookup);
    next = std::min(next, lookup.due);
  }
  return next;
}

void Sap::receive(const IpxPacket& packet) {
  const Bytes payload = packet.payload();
  if (payload.size() < kSapQuery) return host_.drop(Drop::truncated);
  const SapOperation operation{load16(payload.data())};
  if (operation == SapOperation::general_query || operation == SapOperation::nearest_query) {
    return answer(packet, load16(&payload[kSapOperation]), operation == SapOperation::nearest_query);
  }
  if (operation != SapOperation::general_response && operation != SapOperation::nearest_response) {
    return host_.drop(Drop::malformed);
  }
  if (payload.size() < kSapOperation + kSapEntry) return host_.drop(Drop::truncated);

  const std::uint32_t senders_network = packet.source().network;
  if (segment_.is_local(senders_network)) segment_.hear_neighbour(packet.framing);
  for (Bytes rest = payload.subspan(kSapOperation); rest.size() >= kSapEntry; rest = rest.subspan(kSapEntry)) {
    SapEntry entry = read_entry(rest);
    if (entry.address.network == 0) entry.address.network = senders_network;
    hear(entry);
  }
}

void Sap::hear(const SapEntry& entry) {
  if (entry.name.bytes.empty() || entry.address.node == 0 || entry.address.node == kBroadcastNode) {
    return host_.drop(Drop::malformed);
  }
  // Routers repeat our own names to us, even those of an earlier run.
  if (segment_.is_us(entry.address.node_address())) return;
  const SapName key = entry.name.key();
  if (entry.hops >= kUnreachableHops) {
    const SapEntry* known = services_.find(key);
    if (known != nullptr && known->address.node == entry.address.node) services_.erase(key);
    return;
  }
  if (!services_.put(key, entry, host_.now())) host_.drop(Drop::node_table_full);
  for (auto& [request, lookup] : lookups_) offer(request, lookup, entry);
}

void Sap::answer(const IpxPacket& query, std::uint16_t type, bool nearest) {
  std::vector<SapEntry> entries = our_entries(type);
  if (nearest && entries.size() > 1) entries.resize(1);
  const SapOperation operation = nearest ? SapOperation::nearest_response : SapOperation::general_response;
  write_responses(operation, entries, [&](Bytes response) {
    const bool allowed = answers_.allow(host_.now());
    if (allowed) {
      segment_.reply(query, response);
    } else {
      host_.drop(Drop::rate_limited);
    }
    return allowed;
  });
}

void Sap::announce(std::span<const SapEntry> entries) {
  write_responses(SapOperation::general_response, entries, [&](Bytes response) {
    segment_.broadcast(kSapSocket, response);
    return true;
  });
}

void Sap::advertise(RequestId request, const Name& name, std::uint16_t socket) {
  const std::optional<SapName> sap = to_sap_name(name);
  if (!sap) return host_.finished(request, Status::bad_address);
  const auto same = [&](const auto& advert) { return matches(*sap, advert.second.name); };
  if (std::ranges::any_of(adverts_, same)) return host_.finished(request, Status::in_use);
  if (adverts_.size() >= kMostNames) return host_.finished(request, Status::limit);

  const SapEntry entry = entry_of(adverts_[request] = {*sap, socket});
  announce({&entry, 1});
  next_announcement_ = std::min(next_announcement_, host_.now() + kBroadcastInterval);
  host_.finished(request, Status::ok);
  for (auto& [asker, lookup] : lookups_) offer(asker, lookup, entry);
}

void Sap::lookup(RequestId request, const Name& pattern) {
  const std::optional<SapName> sap = to_sap_pattern(pattern);
  if (!sap) return host_.finished(request, Status::bad_address);
  if (lookups_.size() >= kMostLookups) return host_.finished(request, Status::limit);

  Lookup& lookup = lookups_[request] = {.pattern = *sap, .interval = kFirstQueryInterval};
  ask(lookup);
  for (const SapEntry& entry : our_entries(sap->type)) offer(request, lookup, entry);
  for (const auto& heard : services_.entries()) offer(request, lookup, heard.value);
}

void Sap::ask(Lookup& lookup) {
  lookup.due = host_.now() + lookup.interval;
  lookup.interval = std::min(2 * lookup.interval, kBroadcastInterval);
  std::array<std::uint8_t, kSapQuery> query{};
  store16(query.data(), static_cast<std::uint16_t>(SapOperation::general_query));
  store16(&query[kSapOperation], lookup.pattern.type);
  segment_.broadcast(kSapSocket, query);
}

void Sap::offer(RequestId request, Lookup& lookup, const SapEntry& entry) {
  if (!matches(lookup.pattern, entry.name)) return;
  if (lookup.reported.size() >= kMostServices + kMostNames) return host_.drop(Drop::node_table_full);
  if (lookup.reported.insert(entry.name.key()).second) host_.found(request, service_of(entry));
}

void Sap::cancel(RequestId request) {
  lookups_.erase(request);
  if (const auto advert = adverts_.extract(request)) {
    SapEntry entry = entry_of(advert.mapped());
    entry.hops = kUnreachableHops;
    announce({&entry, 1});
  }
}

SapEntry Sap::entry_of(const Advert& advert) const {
  const NodeAddress us = segment_.station().address;
  return {.name = advert.name, .address = {us.node, us.network, advert.socket, Protocol::spx}, .hops = 1};
}

std::vector<SapEntry> Sap::our_entries(std::uint16_t type) const {
  std::vector<SapEntry> entries;
  for (const auto& [request, advert] : adverts_) {
    if (type == kAnyServiceType || type == advert.name.type) entries.push_back(entry_of(advert));
  }
  return entries;
}

Service Sap::service_of(const SapEntry& entry) const {
  Service service{to_name(entry.name), entry.address, entry.hops};
  service.address.network = segment_.station().absolute(entry.address.node_address()).network;
  return service;
}

void Sap::describe(NodeReport& report) const {
  for (const SapEntry& entry : our_entries(kAnyServiceType)) report.advertised.push_back(service_of(entry));
}

}  // namespace triplane::netware
