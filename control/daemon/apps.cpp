#include "control/daemon/apps.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <fstream>

#include "dataplane/worker/requests/apps.hpp"

namespace triplane {
namespace {

std::string process_name(int process) {
  std::string name;
  std::getline(std::ifstream("/proc/" + std::to_string(process) + "/comm"), name);
  return name;
}

}  // namespace

const char* AttachedApp::offence() const {
  const auto app_worker = std::ranges::find_if(
      app_workers, [](const AppWorker& each) { return each.attachment.life() == Attachment::Life::expelled; });
  return app_worker != app_workers.end() ? app_worker->attachment.offence() : nullptr;
}

Result<AttachedApp*> Apps::attach(const Credentials& credentials, std::uint32_t buffers, std::uint32_t home,
                                  Descriptor& wake_end) {
  std::deque<Worker>& workers = dataplane_.workers();
  const std::uint32_t most = std::clamp(config_.max_app_buffers, kLeastBuffers, kMostBuffers);
  if (buffers == 0) buffers = std::min(kDefaultBuffers, most);
  if (buffers < kLeastBuffers || (home != kAnyWorker && home >= workers.size())) return tl::unexpected(Status::invalid);
  if (buffers > most) {
    return tl::unexpected(
        with_detail(Status::limit,
                    fmt::format("an app may have {} buffers; ask for fewer, or raise control.max_app_buffers", most)));
  }
  if (apps_.size() >= config_.max_apps) {
    return tl::unexpected(with_detail(
        Status::limit, fmt::format("the daemon takes {} apps; stop one, or raise control.max_apps", config_.max_apps)));
  }

  std::list<AttachedApp> made;
  try {
    std::vector<int> nodes;
    nodes.reserve(workers.size());
    for (const Worker& worker : workers) nodes.push_back(worker.settings().node);
    std::array<int, 2> ends{};
    checked(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "cannot create a wake socket");
    Descriptor ours(ends[0]);
    wake_end = Descriptor(ends[1]);
    last_id_ = std::max(last_id_ + 1, 1U);
    AttachedApp& app = made.emplace_back(AppId{last_id_}, credentials, process_name(credentials.process), home,
                                         Region(buffers, nodes), std::move(ours));
    for (std::size_t i = 0; i < workers.size(); ++i) {
      app.app_workers.emplace_back(AppWorkerSettings{app.id, credentials.process, app.region.queue_pair(i),
                                                     app.region.layout(), app.wake_socket.get(), nodes[i]});
      workers[i].idle_policy().watch(app.app_workers[i].doorbell());
    }
  } catch (const std::exception& error) {
    return tl::unexpected(system_failed(error));
  }

  apps_.splice(apps_.end(), made);
  AttachedApp& app = apps_.back();
  for (std::size_t i = 0; i < workers.size(); ++i)
    workers[i].call([&](Loop& loop) { add_app(loop, app.app_workers[i]); });
  return &app;
}

void Apps::retire(AttachedApp& app, Duration linger) {
  for (std::size_t i = 0; i < app.app_workers.size(); ++i) {
    dataplane_.workers()[i].call([&](Loop& loop) { retire_app(loop, app.app_workers[i], linger); });
  }
}

void Apps::detach(AttachedApp& app, Duration linger) {
  app.detached = true;
  // The app holds the same eventfds, so closing ours would not take them out of the workers' sets.
  for (std::size_t i = 0; i < app.app_workers.size(); ++i)
    dataplane_.workers()[i].idle_policy().forget(app.app_workers[i].doorbell());
  retire(app, app.offence() != nullptr ? Duration{} : linger);
  shutdown(app.wake_socket.get(), SHUT_RDWR);
}

void Apps::end_lingering() {
  for (AttachedApp& app : apps_) {
    if (app.detached) retire(app, {});
  }
}

void Apps::reap() {
  const auto gone = [](const AppWorker& app_worker) { return app_worker.attachment.life() == Attachment::Life::gone; };
  apps_.remove_if([&](const AttachedApp& app) { return app.detached && std::ranges::all_of(app.app_workers, gone); });
}

}  // namespace triplane
