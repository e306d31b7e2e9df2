#include "control/sockets/relay/local_end.hpp"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/random.h>
#include <sys/syscall.h>

#include <algorithm>

namespace triplane::sockets {
namespace {

// What stays queued must be less than a quarter of the send buffer, or poll would never call the socket writable.
constexpr int kSendBuffer = 208 * 1024;
// Each queued datagram holds a descriptor, and Linux limits how many of those a user may have in flight.
constexpr int kDatagramBuffer = 24 * 1024;

std::array<char, LocalEnd::kLargestRead + 1> scratch;

void set_option(const Descriptor& socket, int option, int value) {
  checked(setsockopt(socket.get(), SOL_SOCKET, option, &value, sizeof value), "cannot set up a socket");
}

template <class Name>
void give_name(const Descriptor& socket, const Name& name) {
  checked(bind(socket.get(), reinterpret_cast<const sockaddr*>(&name), sizeof name), "cannot name a socket");
}

std::size_t queued(const Descriptor& socket, unsigned long request) {
  int size = 0;
  ioctl(socket.get(), request, &size);
  return static_cast<std::size_t>(size);
}

}  // namespace

SocketId id_of(int program_end) {
  SocketId cookie = 0;
  socklen_t size = sizeof cookie;
  getsockopt(program_end, SOL_SOCKET, SO_COOKIE, &cookie, &size);
  return cookie;
}

// Not `recv`, for the reason given in block_output.
void take_byte(int program_end) {
  char byte = 0;
  syscall(SYS_recvfrom, program_end, &byte, sizeof byte, MSG_DONTWAIT, nullptr, nullptr);
}

std::uint64_t random_number() {
  std::uint64_t number = 0;
  checked(static_cast<int>(getrandom(&number, sizeof number, 0)), "cannot get a random number");
  return number;
}

LocalEnd::LocalEnd(Kind kind, std::uint64_t relay, Descriptor& program_end)
    : name_{.kind = kind, .relay = relay, .nonce = random_number()} {
  std::array<int, 2> ends{};
  checked(socketpair(AF_UNIX, (is_stream() ? SOCK_STREAM : SOCK_SEQPACKET) | SOCK_CLOEXEC, 0, ends.data()),
          "cannot make a socket");
  socket_ = Descriptor{ends[0]};
  program_end = Descriptor{ends[1]};
  id_ = id_of(program_end.get());
  set_option(program_end, SO_SNDBUF, kSendBuffer);
  set_option(socket_, SO_SNDBUF, type_of(kind) == SOCK_DGRAM ? kDatagramBuffer : kSendBuffer);
  set_option(socket_, SO_PEEK_OFF, 0);

  checked(static_cast<int>(send(program_end.get(), "", 1, 0)), "cannot set up a socket");
  held_ = static_cast<std::size_t>(recv(descriptor(), scratch.data(), 1, MSG_PEEK));
  give_name(program_end, name_);
}

void LocalEnd::announce(const sockaddr& local, const sockaddr& peer, std::size_t max_packet) {
  PeerName name{name_, local, peer, max_packet};
  name.name.nonce = random_number();
  give_name(socket_, name);
}

// A program that closes with data unread leaves an error here, which the first call takes.
void LocalEnd::consume(std::size_t size) {
  static std::array<char, kLargestRead + 1> unwanted;
  while (recv(descriptor(), unwanted.data(), is_stream() ? size : 0, MSG_DONTWAIT) < 0 && errno == ECONNRESET) {
  }
}

std::optional<std::string_view> LocalEnd::read_any(std::size_t most) {
  // An empty packet has a sender, and the end of the input has none.
  SocketName sender;
  iovec room{scratch.data(), is_stream() ? most : scratch.size()};
  msghdr message{&sender, sizeof sender, &room, 1};
  ssize_t size = 0;
  do {
    size = recvmsg(descriptor(), &message, MSG_PEEK | MSG_DONTWAIT | (is_stream() ? 0 : MSG_TRUNC));
  } while (size < 0 && errno == ECONNRESET);
  if (size < 0 || (size == 0 && (is_stream() || message.msg_namelen == 0))) return std::nullopt;

  const auto whole = static_cast<std::size_t>(size);
  consume(whole);
  held_ = is_stream() ? 1 : whole;
  if (whole > scratch.size()) set_option(socket_, SO_PEEK_OFF, static_cast<int>(whole));
  return std::string_view{scratch.data(), std::min(whole, scratch.size())};
}

std::optional<std::string_view> LocalEnd::read(std::size_t most) {
  while (filler_ != 0) {
    const auto skipped = read_any(std::min(filler_, kLargestRead));
    filler_ = skipped ? filler_ - std::min(filler_, skipped->size()) : 0;
  }
  return read_any(most);
}

bool LocalEnd::has_input() const { return queued(socket_, SIOCINQ) > held_ + filler_; }

void LocalEnd::block_output(int program_end) {
  discard_input();
  const auto fill = [&](std::size_t size) {
    // Not `send`: under another `triplane exec` the preloaded library would ask this very process about the socket.
    const long sent = syscall(SYS_sendto, program_end, scratch.data(), size, MSG_DONTWAIT | MSG_NOSIGNAL, nullptr, 0);
    if (sent > 0) filler_ += static_cast<std::size_t>(sent);
    return sent > 0;
  };
  pollfd program{program_end, POLLOUT, 0};
  while (poll(&program, 1, 0) == 1 && program.revents == POLLOUT && fill(kLargestRead / 2)) {
  }
  fill(1);
}

std::size_t LocalEnd::discard_input() {
  std::size_t size = 0;
  while (const auto bytes = read()) size += bytes->size();
  return size;
}

void LocalEnd::refuse_input() { shutdown(descriptor(), SHUT_RD); }

std::optional<std::size_t> LocalEnd::write(std::span<iovec> parts, int attached) {
  msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
  Rights rights;
  if (attached >= 0) rights.attach(message, attached);
  const ssize_t sent = sendmsg(descriptor(), &message, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0) return static_cast<std::size_t>(sent);
  if (errno != EPIPE && errno != ECONNRESET) return std::nullopt;
  std::size_t dropped = 0;
  for (const iovec& part : parts) dropped += part.iov_len;
  return dropped;
}

// The count is of memory, hundreds of bytes for any message, and is 1 while the kernel reports that the last was read.
bool LocalEnd::all_read_by_program() const { return queued(socket_, SIOCOUTQ) < 64; }

bool LocalEnd::hung_up() const {
  pollfd end{descriptor(), 0, 0};
  return poll(&end, 1, 0) == 1 && (end.revents & POLLHUP) != 0;
}

void LocalEnd::end_cleanly() { consume(held_); }

}  // namespace triplane::sockets
