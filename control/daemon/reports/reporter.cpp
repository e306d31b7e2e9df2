#include "control/daemon/reports/reporter.hpp"

#include <fcntl.h>

#include <set>

#include "control/daemon/metrics/table.hpp"
#include "control/daemon/reports/json.hpp"
#include "control/daemon/reports/questions.hpp"

namespace triplane::reports {
namespace {

// A whole file, so that the control thread never waits for the asker to read.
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
    : daemon_(daemon), observer_(daemon), captures_(std::make_shared<Captures>(daemon.dataplane())) {
  const metrics::Source source = [this] { return metrics::metrics_of(observer_.request()); };
  try {
    telemetry_.emplace(source);
    if (daemon.config().metrics.port != 0) endpoint_.emplace(daemon.config().metrics, source);
  } catch (...) {
    observer_.close();
    throw;
  }
  daemon.set_admin([this](const Credentials& asker, const std::string& question) -> Result<AdminAnswer> {
    try {
      return answer(asker, question);
    } catch (const std::exception&) {
      return tl::unexpected(Status::system);  // Out of descriptors or memory, which is no reason to stop serving.
    }
  });
}

Reporter::~Reporter() {
  daemon_.set_admin({});
  observer_.close();
}

Result<AdminAnswer> Reporter::answer(const Credentials& asker, std::string_view question) {
  if (question == kStatusQuestion) {
    Readings readings = observer_.read();
    readings.networks = observer_.read_networks();
    std::erase_if(readings.apps, [&](const AppReading& app) { return !asker.privileged() && app.user != asker.user; });
    return file_of(status_json(readings));
  }
  if (question == kStatsQuestion) {
    const Readings readings = observer_.read();
    return file_of(stats_json(metrics::metrics_of(readings), readings.workers.size()));
  }
  if (question == kSessionsQuestion) return sessions_for(asker);
  if (question.starts_with(kCaptureQuestion)) return start_capture(asker, question.substr(kCaptureQuestion.size()));
  return tl::unexpected(Status::unsupported);
}

AdminAnswer Reporter::sessions_for(const Credentials& asker) const {
  std::set<AppId> own_apps;
  for (const AttachedApp& app : daemon_.apps().all()) {
    if (app.credentials.user == asker.user) own_apps.insert(app.id);
  }
  std::vector<SessionRecord> visible;
  for (const ProtocolFacts& protocol : kProtocols) {
    if (!has_connections(protocol.protocol)) continue;
    std::ranges::copy_if(
        daemon_.dataplane().sessions(protocol.protocol), std::back_inserter(visible),
        [&](const SessionRecord& session) { return asker.privileged() || own_apps.contains(session.app); });
  }
  return file_of(visible);
}

Result<AdminAnswer> Reporter::start_capture(const Credentials& asker, std::string_view protocols) {
  if (!asker.privileged()) return tl::unexpected(Status::permission);
  const auto filter = capture::Filter::parse(protocols);
  if (!filter) return tl::unexpected(Status::invalid);
  if (captures_->full()) return tl::unexpected(Status::limit);

  const capture::Rings& rings = captures_->start(*filter);
  std::shared_ptr<void> lease(nullptr, [&rings, owner = std::weak_ptr(captures_)](void* /*nothing*/) {
    if (const auto captures = owner.lock()) captures->stop(rings);
  });
  return AdminAnswer{Descriptor(checked(fcntl(rings.descriptor(), F_DUPFD_CLOEXEC, 0), "cannot share the rings")),
                     std::move(lease)};
}

}  // namespace triplane::reports
