// Situations for test_calls.py, which names one. Each talks to its own node, and ends at the first wrong result.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <netatalk/at.h>
#include <netipx/ipx.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(claim) check(claim, #claim, __LINE__)
#define FAILS(call, error) CHECK((call) == -1 && errno == (error))
#define AT(address) (struct sockaddr*)&(address)

static int family, type;
static char data[100000], room[100000];
// The compiler cannot know it, so the fortified calls are used.
static volatile size_t room_size = sizeof room;

static void check(int holds, const char* claim, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: not %s (errno is %s)\n", line, claim, strerrorname_np(errno));
  exit(1);
}

static struct sockaddr name_of(int (*call)(int, __SOCKADDR_ARG, socklen_t*), int socket) {
  struct sockaddr address;
  socklen_t size = sizeof address;
  CHECK(call(socket, &address, &size) == 0 && size == 16 && address.sa_family == family);
  return address;
}

static int option(int socket, int level, int name) {
  int value = -1;
  socklen_t size = sizeof value;
  CHECK(getsockopt(socket, level, name, &value, &size) == 0);
  return value;
}

static void set_timeout(int socket, int name, long microseconds) {
  const struct timeval time = {0, microseconds};
  CHECK(setsockopt(socket, SOL_SOCKET, name, &time, sizeof time) == 0);
}

static int events(int socket, short wanted, int milliseconds) {
  struct pollfd one = {socket, wanted, 0};
  CHECK(poll(&one, 1, milliseconds) >= 0);
  return one.revents;
}

static int bound(struct sockaddr* address) {
  const int made = socket(family, type, 0);
  *address = (struct sockaddr){.sa_family = family};
  CHECK(bind(made, address, sizeof *address) == 0);
  *address = name_of(getsockname, made);
  return made;
}

static int listening(struct sockaddr* address) {
  const int made = bound(address);
  CHECK(listen(made, 1) == 0);
  return made;
}

static void pair(int* near, int* far) {
  struct sockaddr address;
  const int listener = listening(&address);
  *near = socket(family, type, 0);
  CHECK(connect(*near, &address, sizeof address) == 0);
  CHECK((*far = accept(listener, NULL, NULL)) >= 0);
  close(listener);
}

// A node that does not exist.
static struct sockaddr nobody(void) {
  struct sockaddr address = {.sa_family = family};
  const struct sockaddr_ipx ipx = {AF_IPX, htons(0x8999), 0, {2, 0, 0, 0, 0, 99}, 0, 0};
  const struct sockaddr_at apple = {AF_APPLETALK, 200, {htons(65280), 99}, {0}};
  memcpy(&address, family == AF_IPX ? (const void*)&ipx : &apple, sizeof address);
  return address;
}

static void ipx_binding(void) {
  struct sockaddr_ipx address = {AF_IPX, htons(0x8060), htonl(0xbad), {9, 9, 9, 9, 9, 9}, 0, 0};
  const int one = socket(AF_IPX, SOCK_DGRAM | SOCK_CLOEXEC, 0), other = socket(AF_IPX, SOCK_DGRAM, 0);
  CHECK(one == 3 && other == 4 && fcntl(one, F_GETFD) == FD_CLOEXEC && fcntl(other, F_GETFD) == 0);
  FAILS(socket(AF_IPX, SOCK_RAW, 0), ESOCKTNOSUPPORT);
  FAILS(bind(one, AT(address), sizeof address), EADDRNOTAVAIL);
  address.sipx_network = 0;
  FAILS(bind(one, AT(address), 14), EINVAL);
  CHECK(bind(one, AT(address), sizeof address) == 0);
  FAILS(bind(one, AT(address), sizeof address), EINVAL);
  FAILS(bind(other, AT(address), sizeof address), EADDRINUSE);
  CHECK(memcmp(name_of(getsockname, one).sa_data, "\x80\x60\0\0\xca\xfe\2\0\0\0\0\1", 12) == 0);
  close(one);
  CHECK(bind(other, AT(address), sizeof address) == 0);

  const int unbound = socket(AF_IPX, SOCK_DGRAM | SOCK_NONBLOCK, 0);
  FAILS(recvfrom(unbound, room, room_size, 0, NULL, NULL), EAGAIN);
  const int high = (unsigned char)name_of(getsockname, unbound).sa_data[0];
  CHECK(high >= 0x40 && high <= 0x7f);

  struct ifreq interface = {.ifr_name = "eth0"};
  CHECK(ioctl(other, SIOCGIFADDR, &interface) == 0);
  CHECK(memcmp(interface.ifr_addr.sa_data + 2, "\0\0\xca\xfe\2\0\0\0\0\1", 10) == 0);
  FAILS(ioctl(other, SIOCSIFADDR, &interface), EPERM);
  FAILS(setsockopt(other, SOL_IPX, 2, &high, sizeof high), ENOPROTOOPT);
  CHECK(option(other, SOL_SOCKET, SO_DOMAIN) == AF_IPX && option(other, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM);
}

static void ipx_datagrams(void) {
  struct sockaddr_ipx to, from;
  socklen_t size = sizeof from;
  const int server = bound(AT(to)), client = socket(AF_IPX, SOCK_DGRAM, 0);
  FAILS(write(client, data, 5), ENOTCONN);
  FAILS(sendto(client, data, 1471, 0, AT(to), sizeof to), EMSGSIZE);
  to.sipx_type = 17;
  CHECK(sendto(client, data, 1400, 0, AT(to), sizeof to) == 1400 && sendto(client, data, 0, 0, AT(to), sizeof to) == 0);
  int next = 0;
  CHECK(events(server, POLLIN, -1) == POLLIN && ioctl(server, FIONREAD, &next) == 0 && next == 1400);
  CHECK(recvfrom(server, room, room_size, 0, AT(from), &size) == 1400 && memcmp(room, data, 1400) == 0);
  CHECK(size == 16 && from.sipx_type == 17 && memcmp(&from.sipx_port, name_of(getsockname, client).sa_data, 12) == 0);
  CHECK(recv(server, room, room_size, 0) == 0);

  CHECK(connect(client, AT(to), sizeof to) == 0 && option(client, SOL_IPX, IPX_TYPE) == 17);
  const int other_type = 20;
  CHECK(setsockopt(client, SOL_IPX, IPX_TYPE, &other_type, sizeof other_type) == 0);
  CHECK(dprintf(client, "stdio") == 5 && send(client, "cut short", 9, 0) == 9);
  CHECK(read(server, room, room_size) == 5 && memcmp(room, "stdio", 5) == 0);
  struct iovec part = {room, 3};
  struct msghdr message = {&from, sizeof from, &part, 1, NULL, 0, 0};
  CHECK(recvmsg(server, &message, 0) == 3 && message.msg_flags == MSG_TRUNC && from.sipx_type == 20);

  // More than the Unix socket holds, in order.
  struct mmsghdr many[300];
  struct iovec parts[300];
  for (int i = 0; i < 300; ++i) {
    parts[i] = (struct iovec){room, i + 1};
    many[i] = (struct mmsghdr){{.msg_iov = &parts[i], .msg_iovlen = 1}, 0};
  }
  CHECK(sendmmsg(client, many, 300, 0) == 300 && recvmmsg(server, many, 300, 0, NULL) == 300);
  for (unsigned i = 0; i < 300; ++i) CHECK(many[i].msg_len == i + 1);
  CHECK(dup(0) == client + 1);

  memset(to.sipx_node, 0xff, sizeof to.sipx_node);
  CHECK(sendto(client, data, 8, 0, AT(to), sizeof to) == 8 && read(server, room, room_size) == 8);

  to.sipx_network = htonl(0xbad);
  FAILS(sendto(client, data, 1, 0, AT(to), sizeof to), ENETUNREACH);
}

static void spx_packets(void) {
  int near, far;
  pair(&near, &far);
  FAILS(write(near, data, 535), EMSGSIZE);
  FAILS(shutdown(near, SHUT_WR), EOPNOTSUPP);
  CHECK(write(near, data, 534) == 534 && write(near, data, 0) == 0 && send(near, data, 7, 0) == 7);
  close(near);
  CHECK(read(far, room, room_size) == 534);
  CHECK(read(far, room, room_size) == 0);
  CHECK(read(far, room, room_size) == 7);
  CHECK(read(far, room, room_size) == 0);
}

static void states(void) {
  struct sockaddr address, own, caller;
  socklen_t size = sizeof caller;
  const int listener = listening(&address), near = bound(&own);
  CHECK(option(listener, SOL_SOCKET, SO_ACCEPTCONN) == 1 && option(near, SOL_SOCKET, SO_ACCEPTCONN) == 0);
  FAILS(read(near, room, room_size), ENOTCONN);
  FAILS(write(near, data, 1), ENOTCONN);
  FAILS(getpeername(near, &caller, &size), ENOTCONN);
  FAILS(accept(near, NULL, NULL), EINVAL);
  FAILS(read(listener, room, room_size), ENOTCONN);
  set_timeout(listener, SO_RCVTIMEO, 20000);
  FAILS(accept(listener, NULL, NULL), EAGAIN);

  CHECK(connect(near, &address, sizeof address) == 0);
  FAILS(connect(near, &address, sizeof address), EISCONN);
  CHECK(events(listener, POLLIN, -1) == POLLIN);
  const int far = accept4(listener, &caller, &size, SOCK_CLOEXEC);
  CHECK(far == near + 1 && fcntl(far, F_GETFD) == FD_CLOEXEC && events(listener, POLLIN, 0) == 0);
  CHECK(memcmp(&caller, &own, sizeof own) == 0);
  FAILS(read(far, room, room_size), EAGAIN);

  close(near);
  CHECK((events(far, POLLIN, -1) & POLLERR) == 0 && read(far, room, room_size) == 0);
  CHECK(memcmp(name_of(getpeername, far).sa_data, own.sa_data, 14) == 0);
  CHECK(memcmp(name_of(getsockname, far).sa_data, address.sa_data, 14) == 0);
  FAILS(send(far, data, 1, MSG_NOSIGNAL), EPIPE);
}

// More callers than the backlog, none of which blocks.
static void non_blocking(void) {
  enum { kCallers = 20 };
  struct sockaddr address;
  const int listener = listening(&address), waiter = epoll_create1(0);
  CHECK(fcntl(listener, F_SETFL, O_NONBLOCK) == 0);
  FAILS(accept(listener, NULL, NULL), EAGAIN);
  for (int i = 0; i < kCallers; ++i) {
    struct epoll_event wanted = {EPOLLOUT | EPOLLONESHOT, {.fd = socket(family, type | SOCK_NONBLOCK, 0)}};
    FAILS(connect(wanted.data.fd, &address, sizeof address), EINPROGRESS);
    CHECK(epoll_ctl(waiter, EPOLL_CTL_ADD, wanted.data.fd, &wanted) == 0);
  }
  for (int i = 0; i < kCallers; ++i) {
    struct epoll_event ready;
    CHECK(epoll_wait(waiter, &ready, 1, -1) == 1 && ready.events == EPOLLOUT);
    CHECK(option(ready.data.fd, SOL_SOCKET, SO_ERROR) == 0 && write(ready.data.fd, "x", 1) == 1);
    close(ready.data.fd);
    CHECK(events(listener, POLLIN, -1) == POLLIN);
    CHECK(accept(listener, NULL, NULL) >= 0);
  }
}

static void ignore(int signal) { (void)signal; }

static void failed_connects(void) {
  struct sockaddr absent = nobody(), address;
  const int eager = socket(family, type | SOCK_NONBLOCK, 0), timed = socket(family, type, 0);
  const int interrupted = socket(family, type, 0), patient = socket(family, type, 0);
  FAILS(connect(eager, &absent, sizeof absent), EINPROGRESS);
  FAILS(connect(eager, &absent, sizeof absent), EALREADY);
  CHECK(events(eager, POLLIN | POLLOUT, 0) == 0);
  FAILS(write(eager, data, 1), EAGAIN);
  set_timeout(timed, SO_SNDTIMEO, 10000);
  FAILS(connect(timed, &absent, sizeof absent), EINPROGRESS);
  CHECK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, NULL) == 0 && ualarm(10000, 10000) == 0);
  FAILS(connect(interrupted, &absent, sizeof absent), EINTR);
  ualarm(0, 0);

  FAILS(connect(patient, &absent, sizeof absent), ETIMEDOUT);
  for (int each = eager; each < patient; ++each) {
    CHECK((events(each, POLLOUT, -1) & POLLERR) != 0 && option(each, SOL_SOCKET, SO_ERROR) == ETIMEDOUT);
    FAILS(read(each, room, room_size), ETIMEDOUT);
  }
  const int listener = listening(&address);
  CHECK(connect(patient, &address, sizeof address) == 0 && write(patient, "x", 1) == 1);
  CHECK(read(accept(listener, NULL, NULL), room, room_size) == 1);
}

static void* write_data(void* socket) {
  for (size_t at = 0; at < sizeof data; at += 500) CHECK(write(*(int*)socket, data + at, 500) == 500);
  close(*(int*)socket);
  return NULL;
}

static void* call_and_check(void* unused) {
  int near, far;
  pair(&near, &far);
  pthread_t writer;
  CHECK(pthread_create(&writer, NULL, write_data, &near) == 0);
  FILE* stream = fdopen(far, "r");
  for (size_t at = 0; at < sizeof data; ++at) CHECK(getc(stream) == (unsigned char)data[at]);
  CHECK(getc(stream) == EOF && !ferror(stream));
  pthread_join(writer, NULL);
  return unused;
}

static void threads(void) {
  pthread_t all[4];
  for (int i = 0; i < 4; ++i) CHECK(pthread_create(&all[i], NULL, call_and_check, NULL) == 0);
  for (int i = 0; i < 4; ++i) pthread_join(all[i], NULL);
}

// As inetd does it.
static void fork_and_exec(void) {
  int near, far;
  pair(&near, &far);
  if (fork() == 0) {
    CHECK(dup2(far, 0) == 0 && dup2(far, 1) == 1);
    closefrom(3);
    execlp("sed", "sed", "s/cat/dog/;q", NULL);
  }
  close(far);
  CHECK(write(near, "cat\n", 4) == 4);
  CHECK(recv(near, room, 4, MSG_WAITALL) == 4 && memcmp(room, "dog\n", 4) == 0 && read(near, room, room_size) == 0);
  CHECK(wait(NULL) > 0);
}

static void back_pressure(void) {
  int near, far;
  pair(&near, &far);
  size_t written = 0, heard = 0;
  while (events(near, POLLOUT, 200) == POLLOUT) {
    CHECK(send(near, data, 500, MSG_DONTWAIT) == 500 && (written += 500) < 4000000);
  }
  close(near);
  for (ssize_t size; (size = read(far, room, room_size)) != 0; heard += size) CHECK(size > 0);
  CHECK(heard == written);
}

// The test kills the daemon or the relay when this prints.
static void sudden_end(void) {
  int near, far;
  struct sockaddr address;
  pair(&near, &far);
  const int listener = listening(&address), port = socket(family, SOCK_DGRAM, 0);
  CHECK(write(near, "x", 1) == 1 && events(far, POLLIN, -1) == POLLIN);
  printf("%d\n", getppid());
  fflush(stdout);
  FILE* stream = fdopen(near, "r");
  CHECK(getc(stream) == EOF && ferror(stream));
  CHECK(read(far, room, room_size) == 1);
  FAILS(read(far, room, room_size), ENETDOWN);
  FAILS(write(far, data, 1), ENETDOWN);
  FAILS(accept(listener, NULL, NULL), ENETDOWN);
  FAILS(recv(port, room, room_size, 0), ENETDOWN);
  FAILS(socket(family, type, 0), ENETDOWN);
  puts("done");
}

static void other_families(void) {
  int ends[2];
  CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0 && option(ends[0], SOL_SOCKET, SO_DOMAIN) == AF_UNIX);
  errno = EDOM;
  CHECK(write(ends[0], "x", 1) == 1 && recv(ends[1], room, room_size, 0) == 1 && write(1, "", 0) == 0 && errno == EDOM);
  CHECK(shutdown(ends[0], SHUT_WR) == 0);
  FAILS(read(99, room, room_size), EBADF);
  FAILS(listen(0, 1), ENOTSOCK);
}

#define SITUATION(name) \
  if (strcmp(argv[1], #name) == 0) return name(), 0

int main(int argc, char** argv) {
  CHECK(argc == 4);
  family = (int)strtol(argv[2], NULL, 10);
  type = (int)strtol(argv[3], NULL, 10);
  for (size_t i = 0; i < sizeof data; ++i) data[i] = (char)(i * 7 + i / 251);
  SITUATION(ipx_binding);
  SITUATION(ipx_datagrams);
  SITUATION(spx_packets);
  SITUATION(states);
  SITUATION(non_blocking);
  SITUATION(failed_connects);
  SITUATION(threads);
  SITUATION(fork_and_exec);
  SITUATION(back_pressure);
  SITUATION(sudden_end);
  SITUATION(other_families);
  return 2;
}
