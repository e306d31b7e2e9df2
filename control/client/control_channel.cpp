#include "control/client/control_channel.hpp"

#include <poll.h>
#include <sys/socket.h>

#include "control/client/socket_path.hpp"

namespace triplane {
namespace {

// Longer than anything takes but a daemon that has been stopped.
constexpr int kPatienceMs = 30'000;

bool wait_for(int socket, short events, ControlChannel::Deadline deadline) {
  for (;;) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    if (left <= 0ms) return false;
    pollfd waiting{socket, events, 0};
    if (poll(&waiting, 1, static_cast<int>(std::min<std::int64_t>(left.count(), kPatienceMs))) > 0) return true;
  }
}

}  // namespace

ControlChannel::Deadline ControlChannel::deadline_in(int milliseconds) {
  return milliseconds < 0 ? Deadline::max()
                          : std::chrono::steady_clock::now() + std::chrono::milliseconds(milliseconds);
}

Result<ControlChannel> ControlChannel::open(const std::string& path) {
  if (Descriptor socket = connect_unix(app_socket_path(path))) return ControlChannel(std::move(socket));
  switch (errno) {
    case EACCES:
    case EPERM:
      return tl::unexpected(Status::permission);
    case EAGAIN:
      return tl::unexpected(with_detail(Status::limit, "the daemon is not keeping up with new clients; try again"));
    case EMFILE:
    case ENFILE:
    case ENOMEM:
      return tl::unexpected(system_failed("cannot open the control socket", errno));
    default:
      return tl::unexpected(Status::no_daemon);
  }
}

Status ControlChannel::send(Request request) {
  request.serial = ++serial_;
  while (send_packet(socket_.get(), std::as_bytes(std::span(&request, 1))) < 0) {
    if (errno != EAGAIN) return Status::daemon_gone;
    if (!wait_for(socket_.get(), POLLIN | POLLOUT, deadline_in(kPatienceMs))) return Status::no_daemon;
    // The daemon reads no request while its replies are unread.
    static_cast<void>(read_reply());
  }
  return Status::ok;
}

Result<Reply> ControlChannel::read_reply(std::vector<Descriptor>* descriptors) {
  Reply reply;
  if (descriptors != nullptr) descriptors->clear();
  const ssize_t size = receive_packet(socket_.get(), std::as_writable_bytes(std::span(&reply, 1)), descriptors);
  // A reset is reported once, ahead of whatever the daemon said before it closed.
  if (size < 0 && (errno == EAGAIN || errno == ECONNRESET)) return tl::unexpected(Status::again);
  if (size <= 0) return tl::unexpected(Status::daemon_gone);
  if (reply.version != kLayoutVersion || size != sizeof reply) return tl::unexpected(Status::version);
  if (reply.background) lookup_replies_.push_back(reply);
  return reply;
}

Result<Reply> ControlChannel::receive(Deadline deadline, std::vector<Descriptor>* descriptors) {
  while (wait_for(socket_.get(), POLLIN, deadline)) {
    auto reply = read_reply(descriptors);
    if (reply ? reply->serial != serial_ && reply->serial != 0 : reply.error() == Status::again) continue;
    return reply && reply->status != Status::ok ? tl::unexpected(failure_of(*reply)) : reply;
  }
  return tl::unexpected(Status::timed_out);
}

std::optional<Reply> ControlChannel::take_lookup_reply() {
  while (lookup_replies_.empty()) {
    if (!read_reply()) return std::nullopt;
  }
  const Reply reply = lookup_replies_.front();
  lookup_replies_.pop_front();
  return reply;
}

void ControlChannel::hang_up() { shutdown(socket_.get(), SHUT_RDWR); }

// A daemon that turns us away may close before the request is sent, so its reason is read in any case.
Result<Reply> ControlChannel::call(const Request& request, std::vector<Descriptor>* descriptors) {
  if (send(request) == Status::no_daemon) return tl::unexpected(Status::no_daemon);
  return receive(deadline_in(kPatienceMs), descriptors).map_error([](Status status) {
    return status == Status::timed_out ? Status::no_daemon : status;
  });
}

Result<Descriptor> ControlChannel::admin(std::string_view question) {
  Request request{.call = Call::admin};
  if (!request.text.pack({question})) return tl::unexpected(Status::too_big);
  std::vector<Descriptor> descriptors;
  if (const auto reply = call(request, &descriptors); !reply) return tl::unexpected(reply.error());
  if (descriptors.empty()) return tl::unexpected(system_failed("cannot receive the answer", EMFILE));
  return std::move(descriptors.front());
}

Result<std::string> ControlChannel::report(std::string_view question) {
  return admin(question).and_then([](const Descriptor& answer) -> Result<std::string> {
    std::string text;
    std::array<char, 1 << 16> block;
    for (;;) {
      const ssize_t size = pread(answer.get(), block.data(), block.size(), static_cast<off_t>(text.size()));
      if (size < 0) return tl::unexpected(system_failed("cannot read the answer", errno));
      if (size == 0) return text;
      text.append(block.data(), static_cast<std::size_t>(size));
    }
  });
}

}  // namespace triplane
