// Attaching, and getting commands into the rings.
#include <sched.h>

#include "control/client/app.hpp"

namespace triplane::client {

Result<std::unique_ptr<App>> App::attach(const tp_attach_options& options) {
  const std::uint32_t home = (options.flags & TP_ATTACH_ONE_WORKER) != 0 ? options.worker : kAnyWorker;
  if ((options.flags & ~TP_ATTACH_ONE_WORKER) != 0) return tl::unexpected(Status::invalid);

  auto channel = ControlChannel::open(options.socket_path != nullptr ? options.socket_path : "");
  if (!channel) return tl::unexpected(channel.error());
  std::vector<Descriptor> descriptors;
  const auto reply = channel->call({.call = Call::attach, .number = options.buffers, .worker = home}, &descriptors);
  if (!reply) return tl::unexpected(reply.error());
  // The kernel leaves out descriptors that the process has no room for.
  if (descriptors.size() != 2 + reply->steering.workers + (reply->has_affinity ? 1 : 0))
    return tl::unexpected(system_failed("cannot receive the daemon's descriptors", EMFILE));
  return std::make_unique<App>(std::move(*channel), reply->steering, reply->buffers, home, std::move(descriptors));
}

App::App(ControlChannel channel, const Steering& steering, std::uint32_t buffers, std::uint32_t home,
         std::vector<Descriptor> descriptors)
    : channel_(std::move(channel)),
      steering_(steering),
      layout_(buffers),
      region_(layout_.size * steering.workers, descriptors[0].get()),
      wake_socket_(std::move(descriptors[1])),
      home_(home),
      next_connect_worker_(static_cast<std::uint32_t>(getpid())) {
  region_.prefer_huge_pages();
  if (descriptors.size() > 2 + workers()) affinity_.emplace(steering, descriptors.back().get());
  queue_pairs_.reserve(workers());
  for (std::uint32_t worker = 0; worker < workers(); ++worker) {
    queue_pairs_.emplace_back(region_.data() + worker * layout_.size, layout_, std::move(descriptors[2 + worker]));
  }
}

void App::flush() {
  batching_ = false;
  for (QueuePair& queue_pair : queue_pairs_) queue_pair.publish();
}

bool App::claim() {
  if (!fork_guard_.claim()) {
    // The daemon must see the end of the process that has kept it.
    channel_.close();
    return false;
  }
  for (const tp_handle handle : std::exchange(closes_once_owned_, {})) {
    if (Record* record = find(handle)) close(*record);
  }
  return true;
}

Status App::close_once_owned(const Record& record) {
  if (fork_guard_.lost()) return Status::forked;
  closes_once_owned_.push_back(record.handle());
  return Status::ok;
}

void App::detach() {
  const bool unsent = batching_ || !early_.empty();
  if (forked() && !(unsent && claim())) return;
  finish_early_sends();
  flush();
  channel_.hang_up();
}

// A worker always drains its rings, so a full one only means that it has not had its turn.
bool App::let_worker_run(QueuePair& queue_pair) {
  queue_pair.publish();
  sched_yield();
  check_daemon_now_and_then();
  return !daemon_gone_;
}

Status App::post(std::uint32_t queue_pair_index, const Command& command, const CommandTail& tail,
                 const Options* options) {
  QueuePair& queue_pair = queue_pairs_[queue_pair_index];
  if (daemon_gone_ || !wait_for_room(queue_pair, queue_pair.commands, command.cells())) return Status::daemon_gone;
  queue_pair.write(command, tail, options);
  if (!batching_) queue_pair.publish();
  return Status::ok;
}

}  // namespace triplane::client
