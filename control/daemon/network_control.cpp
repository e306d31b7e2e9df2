#include "control/daemon/network_control.hpp"

#include <fmt/core.h>

#include "control/daemon/event_loop.hpp"
#include "dataplane/worker/requests/network.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane {
namespace {

// How many frames or answers make one call, which should be no longer than a pass.
constexpr std::size_t kSlice = 64;

// Sessions come and go while a route is sought, and each leaves its question behind.
constexpr std::size_t kMaxQuestions = 1 << 18;

template <class T, class Do>
void in_slices(Worker& worker, std::span<T> items, Do&& each) {
  for (std::size_t at = 0; at < items.size(); at += kSlice) {
    worker.call([&](Loop& loop) {
      for (T& item : items.subspan(at, std::min(kSlice, items.size() - at))) each(loop, item);
    });
  }
}

}  // namespace

NetworkControl::NetworkControl(Network network, const MakeNode& make_node, Dataplane& dataplane, Counters& counters,
                               Log log)
    : network_(network), dataplane_(dataplane), counters_(counters), log_(std::move(log)), node_(make_node(*this)) {}

Instant NetworkControl::now() const { return control_now() + ahead_; }

void NetworkControl::skip_start_up() {
  for (Instant next = node_->tick(); !node_->settled(); next = node_->tick())
    ahead_ += std::max(next - now(), Duration{});
}

Instant NetworkControl::tick() {
  const Instant next = node_->tick();
  if (std::exchange(routes_changed_, false))
    dataplane_.on_each_worker([this](Loop& loop) { forget_routes(loop, network_); });
  send_frames();
  send_answers();
  return next - ahead_;
}

void NetworkControl::send_frames() {
  auto frames = std::exchange(frames_, {});
  in_slices(dataplane_.workers().front(), std::span(frames),
            [](Loop& loop, Bytes frame) { triplane::transmit(loop, frame); });
}

void NetworkControl::send_answers() {
  auto answers = std::exchange(answers_, {});
  std::ranges::stable_sort(answers, {}, &Question::worker);
  for (auto first = answers.begin(); first != answers.end();) {
    const auto last = std::ranges::upper_bound(first, answers.end(), first->worker, {}, &Question::worker);
    in_slices(dataplane_.workers()[first->worker], std::span(first, last),
              [](Loop& loop, const Question& question) { answer_route(loop, question.note, question.answer); });
    first = last;
  }
}

void NetworkControl::take_route_message(std::uint32_t worker, const RouteMessage& note) {
  if (note.learned) return node_->learn(note.node, *note.learned);
  if (questions_.size() == kMaxQuestions) return answers_.push_back({worker, note, std::nullopt});
  questions_.emplace(note.node, Question{worker, note, std::nullopt});
  node_->resolve(note.node, note.afresh);
}

void NetworkControl::resolved(NodeAddress node, std::optional<Route> route) {
  const auto [first, last] = questions_.equal_range(node);
  for (auto each = first; each != last; ++each) answers_.push_back({each->second.worker, each->second.note, route});
  questions_.erase(first, last);
}

void NetworkControl::address_contested(Mac rival) {
  drop(Drop::duplicate_address);
  if (now() < warned_until_) return;
  warned_until_ = now() + 1min;
  log_(Severity::warning,
       fmt::format("{} address {} is also used by the node with MAC address {:012x}; give one of them another",
                   name_of(network_), to_string(network_, station_.address), rival.value));
}

void NetworkControl::routes_changed() { routes_changed_ = true; }

void NetworkControl::set_groups(const std::vector<Mac>& groups) {
  groups_ = groups;
  groups_changed_ = true;
}

void NetworkControl::station_changed(const Station& station) {
  if (station.up && (!station_.up || station.address != station_.address)) {
    log_(Severity::info, fmt::format("{} address {}", name_of(network_), to_string(network_, station.address)));
  }
  station_ = station;
  dataplane_.on_each_worker([this](Loop& loop) { set_station(loop, network_, station_); });
}

RequestId NetworkControl::expect(Requester requester) {
  const RequestId request{++last_request_};
  requesters_[request] = std::move(requester);
  return request;
}

void NetworkControl::cancel(RequestId request) {
  requesters_.erase(request);
  node_->cancel(request);
}

void NetworkControl::found(RequestId request, const Service& service) {
  if (const auto requester = requesters_.find(request); requester != requesters_.end() && requester->second.found)
    requester->second.found(service);
}

void NetworkControl::finished(RequestId request, Status status) {
  if (const auto requester = requesters_.extract(request)) requester.mapped().finished(status);
}

}  // namespace triplane
