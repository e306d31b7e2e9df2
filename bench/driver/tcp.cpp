#include "bench/driver/tcp.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/socket.h>

namespace triplane::bench {
namespace {

constexpr std::size_t kReadSize = 1 << 18;

Descriptor new_socket() { return Descriptor(checked(socket(AF_INET, SOCK_STREAM, 0), "cannot open a TCP socket")); }
Descriptor new_epoll() { return Descriptor(checked(epoll_create1(0), "cannot create an epoll set")); }

sockaddr_in loopback(std::uint16_t port) {
  return {.sin_family = AF_INET, .sin_port = port, .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

// Returns the port, in network order.
std::uint16_t listen_on_loopback(const Descriptor& listener) {
  sockaddr_in address = loopback(0);
  socklen_t size = sizeof address;
  checked(bind(listener.get(), reinterpret_cast<sockaddr*>(&address), size), "cannot bind to loopback");
  checked(listen(listener.get(), SOMAXCONN), "cannot listen on loopback");
  getsockname(listener.get(), reinterpret_cast<sockaddr*>(&address), &size);
  return address.sin_port;
}

Descriptor connect_to(std::uint16_t port) {
  Descriptor client = new_socket();
  const sockaddr_in address = loopback(port);
  checked(connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
          "cannot connect over loopback");
  return client;
}

Descriptor accept_from(const Descriptor& listener) {
  return Descriptor(checked(accept(listener.get(), nullptr, nullptr), "cannot accept a TCP connection"));
}

void watch(const Descriptor& events, const Descriptor& socket, std::uint32_t index) {
  epoll_event event{.events = EPOLLIN, .data = {.u32 = index}};
  checked(epoll_ctl(events.get(), EPOLL_CTL_ADD, socket.get(), &event), "cannot watch a socket");
}

template <class Handle>
void for_each_ready(const Descriptor& events, Handle handle) {
  std::array<epoll_event, 64> ready;
  const int count = epoll_wait(events.get(), ready.data(), ready.size(), 0);
  for (int i = 0; i < count; ++i) handle(std::uint32_t{ready[i].data.u32});
}

void send_all(const Descriptor& socket, const std::uint8_t* bytes, std::size_t size) {
  checked(static_cast<int>(send(socket.get(), bytes, size, MSG_NOSIGNAL)), "cannot send over loopback");
}

std::size_t receive_some(const Descriptor& socket, std::vector<std::uint8_t>& buffer) {
  return checked(static_cast<int>(recv(socket.get(), buffer.data(), buffer.size(), 0)), "cannot read from loopback");
}

}  // namespace

TcpMessages::TcpMessages(std::uint32_t connections, std::uint32_t payload, Answer answer)
    : payload_(payload),
      answer_(answer),
      client_events_(new_epoll()),
      server_events_(new_epoll()),
      client_buffer_(kReadSize),
      server_buffer_(kReadSize) {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);

  const Descriptor listener = new_socket();
  const std::uint16_t port = listen_on_loopback(listener);
  const auto add = [](std::vector<End>& ends, const Descriptor& events, Descriptor socket) {
    const int on = 1;
    setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    watch(events, socket, static_cast<std::uint32_t>(ends.size()));
    ends.push_back({std::move(socket)});
  };
  while (clients_.size() < connections) {
    add(clients_, client_events_, connect_to(port));
    add(servers_, server_events_, accept_from(listener));
  }
}

// Checks what was read into the buffer, and returns how many messages it completed.
unsigned TcpMessages::read_messages(End& end, std::uint32_t index, std::size_t size,
                                    std::vector<std::uint8_t>& buffer) {
  unsigned messages = 0;
  for (Bytes rest(buffer.data(), size); !rest.empty();) {
    const std::size_t wanted = payload_ - end.checker.offset();
    const Bytes piece = rest.first(std::min(wanted, rest.size()));
    if (!end.checker.accept(index, payload_, piece, piece.size() == wanted)) ++errors_;
    messages += piece.size() == wanted ? 1 : 0;
    rest = rest.subspan(piece.size());
  }
  return messages;
}

void TcpMessages::serve() {
  for_each_ready(server_events_, [this](std::uint32_t index) {
    End& end = servers_[index];
    const std::size_t size = receive_some(end.socket, server_buffer_);
    if (answer_ == Answer::echo) return send_all(end.socket, server_buffer_.data(), size);
    const unsigned messages = read_messages(end, index, size, server_buffer_);
    if (answer_ == Answer::none) served_ += messages;
    if (answer_ == Answer::one_byte && messages != 0) send_all(end.socket, server_buffer_.data(), 1);
  });
}

void TcpMessages::send_next(std::uint32_t index) {
  Content(index, clients_[index].messages_sent++).write(client_buffer_.data(), payload_);
  send_all(clients_[index].socket, client_buffer_.data(), payload_);
  ++sent_;
}

template <class OnAnswer>
void TcpMessages::take_answers(OnAnswer on_answer) {
  for_each_ready(client_events_, [&](std::uint32_t index) {
    End& end = clients_[index];
    const std::size_t size = receive_some(end.socket, client_buffer_);
    if (answer_ == Answer::one_byte || read_messages(end, index, size, client_buffer_) != 0) on_answer(index);
  });
}

double TcpMessages::slice() {
  const Stopwatch watch;
  const std::uint64_t before = sent_;
  if (answer_ == Answer::none) {
    do send_next(0);
    while (watch.elapsed() < kSlice);
    insist("TCP stopped delivering", [this] { return served_ == sent_; });
    return watch.rate_of(sent_ - before);
  }
  for (std::uint32_t index = 0; index < clients_.size(); ++index) send_next(index);
  std::uint64_t answered = before;
  insist("TCP stopped answering", [&] {
    const bool more = watch.elapsed() < kSlice;
    take_answers([&](std::uint32_t index) {
      ++answered;
      if (more) send_next(index);
    });
    return answered == sent_;
  });
  return watch.rate_of(sent_ - before);
}

double TcpMessages::round_trip() {
  const Stopwatch watch;
  send_next(0);
  bool answered = false;
  insist("TCP stopped answering", [&] {
    take_answers([&](std::uint32_t /*index*/) { answered = true; });
    return answered;
  });
  return watch.elapsed().count() * 1e6;
}

// With several listeners, a client's port seldom meets a connection that still waits out its time.
TcpChurn::TcpChurn() : client_events_(new_epoll()), server_events_(new_epoll()) {
  for (std::uint32_t index = 0; index < 32; ++index) {
    listeners_.push_back(new_socket());
    ports_.push_back(listen_on_loopback(listeners_.back()));
    watch(server_events_, listeners_.back(), index);
  }
}

void TcpChurn::serve() {
  for_each_ready(server_events_, [this](std::uint32_t index) { accept_from(listeners_[index]); });
}

double TcpChurn::slice(Seconds length) {
  const Stopwatch stopwatch;
  std::array<Descriptor, 64> clients;
  std::uint64_t opened = 0;
  std::uint64_t closed = 0;
  const auto open = [&](std::uint32_t index) {
    clients[index] = connect_to(ports_[opened++ % ports_.size()]);
    watch(client_events_, clients[index], index);
  };
  for (std::uint32_t index = 0; index < clients.size(); ++index) open(index);
  insist("TCP stopped closing", [&] {
    const bool more = stopwatch.elapsed() < length;
    for_each_ready(client_events_, [&](std::uint32_t index) {
      clients[index] = {};
      ++closed;
      if (more) open(index);
    });
    return closed == opened;
  });
  return stopwatch.rate_of(closed);
}

}  // namespace triplane::bench
