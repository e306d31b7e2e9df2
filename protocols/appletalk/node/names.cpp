#include "protocols/appletalk/node/names.hpp"

#include <algorithm>
#include <bitset>

namespace triplane::appletalk {
namespace {

constexpr int kQuickTries = 4;
constexpr Duration kQuickSpacing = 300ms;
constexpr Duration kSlowSpacing = 1s;

}  // namespace

tl::expected<Names::Holding, Status> Names::make_holding(const Name& name, std::uint16_t socket) const {
  const std::optional<Entity> entity = to_entity(name);
  if (!entity || has_wildcard(*entity) || !facts(Network::appletalk).sockets.contains(socket)) {
    return tl::unexpected(Status::bad_address);
  }
  std::bitset<256> enumerators;
  for (const auto& [request, other] : holdings_) {
    if (matches(*entity, other.entity)) return tl::unexpected(Status::in_use);
    if (other.socket == socket) enumerators.set(other.enumerator);
  }
  if (holdings_.size() >= kMaxNames || enumerators.all()) return tl::unexpected(Status::limit);
  Holding holding{.entity = *entity, .socket = static_cast<std::uint8_t>(socket)};
  while (enumerators.test(holding.enumerator)) ++holding.enumerator;
  return holding;
}

void Names::advertise(RequestId request, const Name& name, std::uint16_t socket) {
  const auto holding = make_holding(name, socket);
  if (!holding) return host_.finished(request, holding.error());
  holdings_.emplace(request, *holding);
  begin_search(request, holding->entity);
}

void Names::lookup(RequestId request, const Name& pattern) {
  const std::optional<Entity> entity = to_entity(pattern);
  if (!entity) return host_.finished(request, Status::bad_address);
  if (lookups_ == kMaxLookups) return host_.finished(request, Status::limit);
  ++lookups_;
  begin_search(request, *entity);
}

void Names::cancel(RequestId request) {
  const bool was_name = holdings_.erase(request) != 0;
  if (searches_.erase(request) != 0 && !was_name) --lookups_;
}

void Names::begin_search(RequestId request, const Entity& pattern) {
  searches_[request] = {.pattern = pattern, .id = ++last_id_, .due = host_.now()};
  next_search_ = host_.now();
}

Instant Names::tick() {
  if (host_.now() < next_search_) return next_search_;
  // The host may cancel a request from inside any answer, so no iterator outlives one.
  std::vector<RequestId> due;
  for (const auto& [request, search] : searches_) {
    if (search.due <= host_.now()) due.push_back(request);
  }
  for (const RequestId request : due) continue_search(request);
  next_search_ = kNever;
  for (const auto& [request, search] : searches_) next_search_ = std::min(next_search_, search.due);
  return next_search_;
}

void Names::continue_search(RequestId request) {
  const auto found = searches_.find(request);
  if (found == searches_.end()) return;
  Search& search = found->second;
  const auto holding = holdings_.find(request);
  const bool registering = holding != holdings_.end();
  if (registering && !segment_.is_our_zone(search.pattern.zone)) {
    cancel(request);
    return host_.finished(request, Status::bad_address);
  }
  if (registering && search.tries == kQuickTries) {
    holding->second.confirmed = true;
    searches_.erase(found);
    return host_.finished(request, Status::ok);
  }
  search.due = host_.now() + (search.tries < kQuickTries ? kQuickSpacing : kSlowSpacing);
  if (search.tries < kQuickTries) ++search.tries;
  send_lookup(search);
  if (registering) return;
  for (Tuple& tuple : our_matches(search.pattern)) take_match(request, std::move(tuple));
}

// Only a router knows which cables a zone covers, and it must be told the zone's real name.
void Names::send_lookup(const Search& search) {
  Tuple tuple{.address = Endpoint::of(segment_.us.address, kNbpSocket), .entity = search.pattern};
  const bool our_zone = segment_.is_our_zone(tuple.entity.zone);
  const std::optional<Router>& router = segment_.router;
  if (router && (!our_zone || segment_.zone != kOurZone)) {
    if (our_zone) tuple.entity.zone = segment_.zone;
    return host_.transmit(segment_.frame(router->mac, Endpoint::of(router->address, kNbpSocket), kNbpSocket,
                                         DdpType::nbp, encode({NbpFunction::broadcast_request, search.id, {tuple}})));
  }
  if (our_zone) tuple.entity.zone = std::string(kOurZone);
  delivery_.send({0, kBroadcastNode, kNbpSocket}, kNbpSocket, DdpType::nbp,
                 encode({NbpFunction::lookup, search.id, {tuple}}));
}

std::vector<Tuple> Names::our_matches(const Entity& pattern) const {
  std::vector<Tuple> tuples;
  if (!segment_.is_our_zone(pattern.zone)) return tuples;
  for (const auto& [request, holding] : holdings_) {
    if (!holding.confirmed || !matches(pattern, holding.entity)) continue;
    tuples.push_back({Endpoint::of(segment_.us.address, holding.socket),
                      holding.enumerator,
                      {holding.entity.object, holding.entity.type, std::string(kOurZone)}});
  }
  return tuples;
}

void Names::receive(const DdpPacket& packet) {
  auto nbp = parse_nbp(packet.data);
  if (!nbp) return host_.drop(nbp.error());
  for (Tuple& tuple : nbp->tuples) {
    Endpoint& address = tuple.address;
    if (!is_one_node(address.node_address()) || !is_socket(address.socket)) return host_.drop(Drop::bad_source);
    if (address.network == 0) address.network = packet.from.network;
  }
  if (nbp->function == NbpFunction::lookup) return answer(*nbp);
  if (nbp->function == NbpFunction::reply) return take_reply(*nbp);
  host_.drop(Drop::no_listener);
}

// The look-up may have come from a router, so the answer goes to the address in its tuple.
void Names::answer(const NbpPacket& lookup) {
  const Tuple& asker = lookup.tuples.front();
  if (asker.address == Endpoint::of(segment_.us.address, kNbpSocket)) return;
  const std::vector<Tuple> tuples = our_matches(asker.entity);
  for (auto next = tuples.begin(); next != tuples.end();) {
    if (!replies_.allow(host_.now())) return host_.drop(Drop::rate_limited);
    NbpPacket reply{.function = NbpFunction::reply, .id = lookup.id};
    for (std::size_t size = kNbpHeader; next != tuples.end() && reply.tuples.size() < kMaxTuples; ++next) {
      size += next->wire_size();
      if (size > kMaxDdpData) break;
      reply.tuples.push_back(*next);
    }
    delivery_.send(asker.address, kNbpSocket, DdpType::nbp, encode(reply));
  }
}

// There can be more searches than IDs, so the name must match too.
void Names::take_reply(const NbpPacket& reply) {
  std::vector<std::pair<RequestId, const Tuple*>> hits;
  for (const auto& [request, search] : searches_) {
    if (search.id != reply.id) continue;
    for (const Tuple& tuple : reply.tuples) {
      if (matches(search.pattern, tuple.entity)) hits.emplace_back(request, &tuple);
    }
  }
  if (hits.empty()) host_.drop(Drop::no_session);
  for (const auto& [request, tuple] : hits) take_match(request, *tuple);
}

void Names::take_match(RequestId request, Tuple tuple) {
  const auto found = searches_.find(request);
  if (found == searches_.end()) return;
  if (holdings_.contains(request)) {
    cancel(request);
    return host_.finished(request, Status::in_use);
  }
  Search& search = found->second;
  // A reply's own zone field means nothing: it is in the zone that was searched.
  tuple.entity.zone = segment_.is_our_zone(search.pattern.zone) ? segment_.zone : search.pattern.zone;
  if (search.seen.contains(tuple)) return;
  if (search.seen.size() == kMaxResults) return host_.drop(Drop::node_table_full);
  search.seen.insert(tuple);
  host_.found(request, {to_name(tuple.entity), tuple.address.address(Protocol::adsp)});
}

std::vector<Service> Names::advertised() const {
  std::vector<Service> services;
  for (Tuple& tuple : our_matches({"=", "=", ""})) {
    tuple.entity.zone = segment_.zone;
    services.push_back({to_name(tuple.entity), tuple.address.address(Protocol::adsp)});
  }
  return services;
}

}  // namespace triplane::appletalk
