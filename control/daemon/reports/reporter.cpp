#include "control/daemon/reports/reporter.hpp"

#include <fcntl.h>

#include <set>

#include "control/daemon/metrics/table.hpp"
#include "control/daemon/reports/json.hpp"
#include "control/daemon/reports/questions.hpp"

namespace triplane::reports {
namespace {

// A whole file, so that the control thread never waits for the requester to read.
template <class Contiguous>
AdminAnswer file_of(const Contiguous& content) {
  const auto bytes = std::as_bytes(std::span(content));
  Descriptor file = sealed_file("triplane-report", bytes.size());
  for (auto rest = bytes; !rest.empty();) {
    const auto count = static_cast<int>(write(file.get(), rest.data(), std::min<std::size_t>(rest.size(), 1U << 30)));
    rest = rest.subspan(static_cast<std::size_t>(checked(count, "cannot write a report")));
  }
  return {std::move(file), nullptr};
}

}  // namespace

Reporter::Reporter(Daemon& daemon)
    : daemon_(daemon), collector_(daemon), captures_(std::make_shared<Captures>(daemon.dataplane())) {
  const metrics::Source source = [this] { return metrics::metrics_of(collector_.request()); };
  try {
    telemetry_.emplace(source);
    if (daemon.config().metrics.port != 0) server_.emplace(daemon.config().metrics, source);
  } catch (...) {
    collector_.close();
    throw;
  }
  daemon.set_admin([this](const Credentials& requester, const std::string& question) -> Result<AdminAnswer> {
    try {
      return answer(requester, question);
    } catch (const std::exception& error) {
      return tl::unexpected(system_failed(error));  // Out of descriptors or memory, which is no reason to stop serving.
    }
  });
}

Reporter::~Reporter() {
  daemon_.set_admin({});
  collector_.close();
}

Result<AdminAnswer> Reporter::answer(const Credentials& requester, std::string_view question) {
  if (question == kStatusQuestion) {
    Readings readings = collector_.read();
    readings.networks = collector_.read_networks();
    for (const auto& [address, holders] : daemon_.endpoints().all()) {
      for (const Endpoints::Holder& holder : holders) readings.listeners.push_back({address, holder.app->id});
    }
    std::erase_if(readings.apps,
                  [&](const AppReading& app) { return !requester.privileged() && app.user != requester.user; });
    return file_of(status_json(readings));
  }
  if (question == kStatsQuestion) {
    const Readings readings = collector_.read();
    return file_of(stats_json(metrics::metrics_of(readings), readings.workers.size()));
  }
  if (question == kSessionsQuestion) return sessions_for(requester);
  if (question.starts_with(kCaptureQuestion)) return start_capture(requester, question.substr(kCaptureQuestion.size()));
  return tl::unexpected(Status::unsupported);
}

AdminAnswer Reporter::sessions_for(const Credentials& requester) const {
  std::set<AppId> own_apps;
  for (const AttachedApp& app : daemon_.apps().all()) {
    if (app.credentials.user == requester.user) own_apps.insert(app.id);
  }
  std::vector<SessionRecord> visible;
  for (const ProtocolFacts& protocol : kProtocols) {
    if (!has_connections(protocol.protocol)) continue;
    std::ranges::copy_if(
        daemon_.dataplane().sessions(protocol.protocol), std::back_inserter(visible),
        [&](const SessionRecord& session) { return requester.privileged() || own_apps.contains(session.app); });
  }
  return file_of(visible);
}

Result<AdminAnswer> Reporter::start_capture(const Credentials& requester, std::string_view protocols) {
  if (!requester.privileged()) return tl::unexpected(Status::permission);
  const auto filter = capture::Filter::parse(protocols);
  if (!filter) return tl::unexpected(Status::invalid);
  if (captures_->full())
    return tl::unexpected(with_detail(Status::limit, "no more captures can run at once; stop one"));

  const capture::Rings& rings = captures_->start(*filter);
  std::shared_ptr<void> lease(nullptr, [&rings, owner = std::weak_ptr(captures_)](void* /*nothing*/) {
    if (const auto captures = owner.lock()) captures->stop(rings);
  });
  return AdminAnswer{Descriptor(checked(fcntl(rings.descriptor(), F_DUPFD_CLOEXEC, 0), "cannot share the rings")),
                     std::move(lease)};
}

}  // namespace triplane::reports
