#include "protocols/appletalk/node/joining.hpp"

#include <algorithm>
#include <utility>

#include "protocols/appletalk/counted_text.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::appletalk {
namespace {

constexpr int kProbes = 10;
constexpr Duration kProbeSpacing = 200ms;
constexpr int kNetInfoTries = 3;
constexpr Duration kNetInfoSpacing = 1s;
constexpr Duration kRouterLifetime = 50s;
// A router that has missed a broadcast may have restarted, with other zones.
constexpr Duration kRouterAbsence = 15s;
constexpr std::uint32_t kLastNodeNumber = 253;

}  // namespace

Joining::Joining(const Config& config, NodeHost& host, Segment& segment)
    : host_(host),
      segment_(segment),
      wanted_zone_(to_mac_roman(config.zone).value_or("")),
      candidate_(config.address.value_or(NodeAddress{})) {
  if (wanted_zone_ == kOurZone || wanted_zone_.size() > kMaxNamePart) wanted_zone_.clear();
}

Instant Joining::tick() {
  if (step_ == Step::starting) start();
  if (step_ == Step::probing && due_ <= host_.now()) probe();
  if (step_ == Step::asking && due_ <= host_.now()) ask();
  if (segment_.router && segment_.router->heard + kRouterLifetime <= host_.now()) {
    segment_.router.reset();
    host_.routes_changed();
  }
  return std::min(step_ == Step::resting ? kNever : due_,
                  segment_.router ? segment_.router->heard + kRouterLifetime : kNever);
}

void Joining::begin(Step step) {
  step_ = step;
  tries_ = 0;
  due_ = host_.now();
}

void Joining::start() {
  host_.set_groups({kBroadcastGroup});
  host_.station_changed(segment_.us);
  if (candidate_.network == 0 || !is_one_node(candidate_) || candidate_.node > kLastNodeNumber) {
    candidate_ = random_address();
  }
  begin(Step::probing);
}

void Joining::rejoin(Mac mac, std::uint16_t mtu) {
  segment_.us.mac = mac;
  segment_.us.mtu = mtu;
  went_unanswered_ = settled();
  joined_ = false;
  start();
}

NodeAddress Joining::random_address() {
  // Any network of the startup range is legal, but some LocalTalk bridges reach only its first.
  constexpr NetworkRange kFirstOfStartup{kStartupRange.first, kStartupRange.first};
  const NetworkRange range = segment_.range.value_or(kFirstOfStartup);
  const std::uint32_t network = range.first + host_.random() % (range.last - range.first + 1U);
  return {network, 1 + host_.random() % kLastNodeNumber};
}

void Joining::probe() {
  if (tries_++ < kProbes) {
    due_ = host_.now() + kProbeSpacing;
    return host_.transmit(aarp_frame({AarpOperation::probe, segment_.us.mac, candidate_, {}, candidate_}));
  }
  segment_.us.address = candidate_;
  segment_.us.up = true;
  begin(joined_ ? Step::resting : Step::asking);
  host_.station_changed(segment_.us);
}

void Joining::ask() {
  if (tries_ > 0) went_unanswered_ = true;
  // Some routers ignore a question from outside their range, which their broadcasts give.
  if (tries_++ == kNetInfoTries) return move_into_range();
  due_ = host_.now() + kNetInfoSpacing;
  host_.transmit(segment_.frame(kBroadcastGroup, {0, kBroadcastNode, kZipSocket}, kZipSocket, DdpType::zip,
                                net_info_request(wanted_zone_)));
}

void Joining::receive(const AarpPacket& packet) {
  if (step_ != Step::probing || packet.sender != candidate_) return;
  if (std::exchange(segment_.us.up, false)) host_.station_changed(segment_.us);
  candidate_ = random_address();
  // The next probe keeps its time, so that a node that claims every address cannot draw a flood.
  tries_ = 0;
}

void Joining::receive_net_info(const DdpPacket& packet) {
  const auto info = parse_net_info(packet.data);
  if (!info) return host_.drop(info.error());
  // Replies may be broadcast, so this one may be another node's.
  if (step_ != Step::asking || packet.hops != 0 || upper_case(info->zone_asked) != upper_case(wanted_zone_)) {
    return host_.drop(Drop::wrong_state);
  }
  joined_ = true;
  segment_.range = info->range;
  segment_.zone = info->zone.empty() ? std::string(kOurZone) : info->zone;
  std::vector<Mac> groups{kBroadcastGroup};
  if (info->group != kBroadcastGroup) groups.push_back(info->group);
  host_.set_groups(groups);
  hear_router(packet);
  move_into_range();
}

void Joining::move_into_range() {
  if (!segment_.range || segment_.range->contains(segment_.us.address.network)) return begin(Step::resting);
  candidate_ = {random_address().network, segment_.us.address.node};
  segment_.us.up = false;
  begin(Step::probing);
  host_.station_changed(segment_.us);
}

void Joining::receive_rtmp(const DdpPacket& packet) {
  const auto range = parse_rtmp_data(packet.data);
  if (!range) return host_.drop(range.error());
  if (packet.hops != 0) return host_.drop(Drop::bad_source);
  const std::optional<Router>& router = segment_.router;
  if (*range != segment_.range) {
    // While our own router lives, another that disagrees with it is wrong.
    if (joined_ && router && router->mac != packet.via) return host_.drop(Drop::wrong_state);
    went_unanswered_ = settled();
    joined_ = false;
    segment_.range = *range;
    host_.routes_changed();
  }
  const bool returned = !router || host_.now() - router->heard > kRouterAbsence;
  if (step_ == Step::resting && (!joined_ || returned)) begin(Step::asking);
  if (range->contains(segment_.us.address.network)) hear_router(packet);
}

void Joining::hear_router(const DdpPacket& packet) {
  const bool changed = !segment_.router || segment_.router->mac != packet.via;
  segment_.router = Router{packet.from.node_address(), packet.via, host_.now()};
  if (changed) host_.routes_changed();
}

void Joining::describe(NodeReport& report) const {
  report.details.emplace_back("zone", to_utf8(segment_.zone));
  if (segment_.range) {
    report.details.emplace_back("cable",
                                std::to_string(segment_.range->first) + "-" + std::to_string(segment_.range->last));
  }
  const std::optional<Router>& router = segment_.router;
  report.details.emplace_back("router", router ? to_string(Network::appletalk, router->address) : "none");
  if (router) report.routes.push_back({"default", router->route(), host_.now() - router->heard});
}

}  // namespace triplane::appletalk
