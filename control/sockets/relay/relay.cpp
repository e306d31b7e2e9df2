#include "control/sockets/relay/relay.hpp"

#include <fmt/core.h>
#include <sys/epoll.h>
#include <sys/resource.h>

#include "control/sockets/relay/connection_socket.hpp"
#include "control/sockets/relay/datagram_socket.hpp"

namespace triplane::sockets {
namespace {

constexpr int kSourceShift = 60;
constexpr int kRetryMilliseconds = 10;
constexpr std::size_t kFailuresRemembered = 65536;

// A socket takes up to two descriptors, and calls must still find some.
std::size_t most_sockets() {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  return files.rlim_cur * 2 / 5;
}

}  // namespace

Relay::Relay(tp::App app, Settings settings)
    : settings_{std::move(settings)},
      epoll_{checked(epoll_create1(EPOLL_CLOEXEC), "cannot make an epoll instance")},
      listener_{checked(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "cannot make a socket")} {
  const SocketName name{.relay = id_};
  checked(bind(listener_.get(), reinterpret_cast<const sockaddr*>(&name), sizeof name), "cannot name a socket");
  checked(listen(listener_.get(), SOMAXCONN), "cannot listen for the program's calls");
  watch(listener_.get(), Source::listener);
  attach(std::move(app));
}

std::string Relay::key() const { return fmt::format("{:x}:{:x}", id_, secret_); }

void Relay::watch(int descriptor, Source source, std::uint64_t id) {
  epoll_event wanted{EPOLLIN | EPOLLET | (source == Source::socket ? EPOLLOUT : 0U),
                     {.u64 = std::uint64_t{static_cast<std::uint8_t>(source)} << kSourceShift | id}};
  checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, descriptor, &wanted), "cannot watch a socket");
}

void Relay::attach(tp::App app) {
  watch(app.descriptor(), Source::daemon);
  attachment_ = std::make_shared<Attachment>(std::move(app));
  daemon_has_events_ = true;
}

int Relay::patience() const {
  if (daemon_has_events_ || !due_.empty()) return 0;
  return channels_wait_ || !due_soon_.empty() ? kRetryMilliseconds : -1;
}

void Relay::serve() {
  due_.merge(due_soon_);
  due_soon_.clear();
  std::array<epoll_event, 256> ready;
  const int count = epoll_wait(epoll_.get(), ready.data(), ready.size(), 0);
  for (const epoll_event& event : std::span{ready}.first(std::max(count, 0))) {
    const std::uint64_t id = event.data.u64 & ((1ULL << kSourceShift) - 1);
    switch (static_cast<Source>(event.data.u64 >> kSourceShift)) {
      case Source::socket:
        if ((event.events & EPOLLHUP) != 0 && has(id)) sockets_.at(id)->note_hang_up();
        wake(id);
        break;
      case Source::channel:
        read_channel(static_cast<int>(id));
        break;
      case Source::listener:
        channels_wait_ = true;
        break;
      case Source::daemon:
        daemon_has_events_ = true;
        break;
    }
  }
  if (daemon_has_events_) read_daemon();
  if (channels_wait_) accept_channels();
  if (attachment_) attachment_->app().batch();
  for (const SocketId id : std::exchange(due_, {})) serve_socket(id);
  if (attachment_) attachment_->app().flush();
}

void Relay::read_daemon() {
  try {
    daemon_has_events_ = attachment_ && attachment_->dispatch();
  } catch (const tp::Error& error) {
    settings_.say(fmt::format("the program's sockets have failed: {}", error.what()));
    daemon_has_events_ = false;
    attachment_.reset();
    for (const auto& [id, socket] : sockets_) {
      socket->lose_daemon();
      wake(id);
    }
  }
}

void Relay::serve_socket(SocketId id) {
  const auto found = sockets_.find(id);
  if (found == sockets_.end() || found->second->serve()) return;
  if (const int failure = found->second->failure()) failures_[id] = failure;
  if (failures_.size() > kFailuresRemembered) failures_.erase(failures_.begin());
  sockets_.erase(found);
}

std::vector<SocketId> Relay::closed_sockets() {
  std::vector<SocketId> closed;
  for (const auto& [id, socket] : sockets_) {
    if (socket->check_hang_up()) closed.push_back(id);
  }
  return closed;
}

void Relay::notice_closes() {
  for (const SocketId id : closed_sockets()) serve_socket(id);
}

template <class Made>
Made& Relay::open(Kind kind, Descriptor& program_end) {
  if (sockets_.size() >= most_sockets()) refuse(ENFILE);
  LocalEnd end{kind, id_, program_end};
  const SocketId id = end.id();
  watch(end.descriptor(), Source::socket, id);
  auto made = std::make_unique<Made>(static_cast<SocketOwner&>(*this), attachment_, std::move(end));
  return static_cast<Made&>(*(sockets_[id] = std::move(made)));
}

Descriptor Relay::adopt(Kind kind, const tp::Address& local, const tp::Event& connected) {
  Descriptor program_end;
  open<ConnectionSocket>(kind, program_end).adopt(local, connected);
  return program_end;
}

// Their requests are read in the next pass. Without a free descriptor it is tried again in a moment.
void Relay::accept_channels() {
  while (Descriptor channel{accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK)}) {
    const int number = channel.get();
    watch(number, Source::channel, number);
    channels_[number] = std::move(channel);
  }
  channels_wait_ = errno != EAGAIN;
}

void Relay::read_channel(int channel) {
  const auto found = channels_.find(channel);
  if (found == channels_.end()) return;
  std::array<std::byte, sizeof(Request) + kDatagramRoom> packet;
  std::vector<Descriptor> attached;
  const ssize_t size = receive_packet(channel, packet, &attached);
  if (size < 0 && errno == EAGAIN) return;
  Caller caller{.channel = std::move(channels_.extract(found).mapped())};
  if (size < static_cast<ssize_t>(sizeof(Request)) || size > std::ssize(packet)) return;
  std::memcpy(&caller.request, packet.data(), sizeof(Request));
  caller.datagram.assign(reinterpret_cast<const char*>(packet.data()) + sizeof(Request), size - sizeof(Request));
  if (!attached.empty()) caller.socket = std::move(attached.front());

  try {
    answer(caller);
  } catch (const tp::Error& error) {
    if (error.code() == TP_E_LIMIT) settings_.say(error.what());
    caller.reply({.error = errno_of(error.code())});
  } catch (const std::system_error& error) {
    caller.reply({.error = error.code().value()});
  }
}

void Relay::answer(Caller& caller) {
  if (caller.request.call != Call::open) {
    const SocketId id = id_of(caller.socket.get());
    if (id == 0) refuse(EBADF);
    return has(id) ? sockets_.at(id)->answer(caller) : answer_for_forgotten(caller, id);
  }
  const Kind kind = caller.request.kind;
  if (caller.request.secret != secret_ || kind > Kind::adsp) refuse(EACCES);
  if (!attachment_) attach(tp::App{{.socket_path = settings_.socket_path.c_str()}});
  Descriptor program_end;
  if (type_of(kind) == SOCK_DGRAM) {
    open<DatagramSocket>(kind, program_end);
  } else {
    open<ConnectionSocket>(kind, program_end);
  }
  caller.reply({}, program_end);
}

// Its connection has closed, or it has failed.
void Relay::answer_for_forgotten(Caller& caller, SocketId id) const {
  const Call call = caller.request.call;
  if (call == Call::peer_address) refuse(ENOTCONN);
  if (const auto failure = failures_.find(id); failure != failures_.end()) refuse(failure->second);
  if (call == Call::connect) refuse(EISCONN);
  if (call < Call::connect) refuse(EINVAL);
  caller.reply();
}

}  // namespace triplane::sockets
