// Makes the socket calls of DDP, rightly and wrongly, and prints each result. It talks only to its own node, whose
// number it prints as "us", so that the output is the same on Linux's own AppleTalk and under `triplane exec`.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <netatalk/at.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <unistd.h>

#define SHOW(call) show(#call, call)
#define AT(address) (struct sockaddr*)&(address)

static struct sockaddr_at us, seen;
static socklen_t size;
static char data[700] = "\x63hello", room[700];

static long show(const char* call, long result) {
  printf("%s = %s", call, result < 0 ? strerrorname_np(errno) : "");
  if (result >= 0) printf("%ld", result);
  putchar('\n');
  return result;
}

static void show_seen(void) {
  const int ours = seen.sat_addr.s_net == us.sat_addr.s_net && seen.sat_addr.s_node == us.sat_addr.s_node;
  printf("  size %u, family %d, node %s, port ", size, seen.sat_family, ours ? "us" : "other");
  seen.sat_port >= 128 && seen.sat_port != 200 ? puts("dynamic") : printf("%d\n", seen.sat_port);
  memset(&seen, 0, sizeof seen);
  size = sizeof seen;
}

static int option(int ddp, int name) {
  int value = 0;
  socklen_t length = sizeof value;
  return getsockopt(ddp, SOL_SOCKET, name, &value, &length) < 0 ? -1 : value;
}

static int next_size(int ddp) {
  int value = 0;
  return ioctl(ddp, FIONREAD, &value) < 0 ? -1 : value;
}

static int events(int ddp, short wanted, int milliseconds) {
  struct pollfd one = {ddp, wanted, 0};
  return poll(&one, 1, milliseconds) < 0 ? -1 : one.revents;
}

static void binding(int server, int client) {
  struct sockaddr_at any = {.sat_family = AF_APPLETALK, .sat_port = 200}, foreign = any, inet = any;
  foreign.sat_addr = (struct atalk_addr){htons(7), 7};
  inet.sat_family = AF_INET;
  SHOW(bind(server, AT(any), 8));
  SHOW(bind(server, AT(inet), sizeof inet));
  SHOW(bind(server, AT(foreign), sizeof foreign));
  SHOW(bind(server, AT(any), sizeof any));
  SHOW(bind(server, AT(any), sizeof any));
  SHOW(bind(client, AT(any), sizeof any));
  size = sizeof seen;
  SHOW(getsockname(server, AT(seen), &size));
  us = seen;
  show_seen();
  SHOW(getpeername(server, AT(seen), &size));

  const int unbound = socket(AF_APPLETALK, SOCK_DGRAM, 0);
  SHOW(getsockname(unbound, AT(seen), &size));
  show_seen();
  close(unbound);
}

static void options(int server) {
  const int one = 1;
  const struct timeval brief = {0, 20000};
  const struct timeval patient = {20, 0};
  SHOW(socket(AF_APPLETALK, SOCK_SEQPACKET, 0));
  SHOW(option(server, SO_TYPE));
  SHOW(option(server, SO_DOMAIN));
  SHOW(option(server, SO_PROTOCOL));
  SHOW(option(server, SO_ERROR));
  SHOW(option(server, SO_ACCEPTCONN));
  SHOW(setsockopt(server, SOL_SOCKET, SO_BROADCAST, &one, sizeof one));
  SHOW(option(server, SO_BROADCAST));
  SHOW(setsockopt(server, SOL_ATALK, 1, &one, sizeof one));
  SHOW(listen(server, 1));
  SHOW(accept(server, NULL, NULL));
  SHOW(shutdown(server, SHUT_RDWR));
  SHOW(events(server, POLLIN | POLLOUT, 0));
  SHOW(next_size(server));
  SHOW(recv(server, room, sizeof room, MSG_DONTWAIT));
  SHOW(setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief));
  SHOW(read(server, room, sizeof room));
  SHOW(setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &patient, sizeof patient));
}

static void unconnected(int server, int client) {
  SHOW(send(client, data, 6, 0));
  SHOW(write(client, data, 6));
  SHOW(sendto(client, data, 6, 0, AT(us), 8));
  SHOW(sendto(client, data, 6, MSG_OOB, AT(us), sizeof us));
  SHOW(sendto(client, data, 588, 0, AT(us), sizeof us));
  SHOW(sendto(client, data, 6, 0, AT(us), sizeof us));
  SHOW(events(server, POLLIN, 20000));
  SHOW(next_size(server));
  SHOW(recv(server, room, sizeof room, MSG_PEEK));
  SHOW(recvfrom(server, room, sizeof room, 0, AT(seen), &size));
  SHOW(memcmp(room, data, 6));
  show_seen();

  SHOW(sendto(client, data, 1, 0, AT(us), sizeof us));
  SHOW(read(server, room, sizeof room));
  SHOW(sendto(client, data, 587, 0, AT(us), sizeof us));
  SHOW(read(server, room, sizeof room));

  struct iovec halves[] = {{data, 2}, {data + 2, 4}}, small = {room, 3};
  struct msghdr out = {&us, sizeof us, halves, 2, NULL, 0, 0}, in = {&seen, sizeof seen, &small, 1, NULL, 0, 0};
  SHOW(sendmsg(client, &out, 0));
  SHOW(recvmsg(server, &in, 0));
  SHOW(in.msg_flags);
  size = in.msg_namelen;
  show_seen();
  SHOW(sendmsg(client, &out, 0));
  SHOW(recv(server, room, 3, MSG_TRUNC));
}

static void connected(int server, int client) {
  SHOW(connect(client, AT(us), 8));
  SHOW(connect(client, AT(us), sizeof us));
  SHOW(getpeername(client, AT(seen), &size));
  show_seen();
  SHOW(write(client, data, 6));
  SHOW(recvfrom(server, room, sizeof room, 0, AT(seen), &size));
  SHOW(sendto(server, data, 4, 0, AT(seen), size));
  SHOW(read(client, room, sizeof room));

  close(server);
  server = socket(AF_APPLETALK, SOCK_DGRAM, 0);
  SHOW(bind(server, AT(us), sizeof us));
}

int main(void) {
  const int server = socket(AF_APPLETALK, SOCK_DGRAM, 0), client = socket(AF_APPLETALK, SOCK_DGRAM, 0);
  if (server < 0 || client < 0) {
    perror("open an AppleTalk socket");
    return 1;
  }
  setvbuf(stdout, NULL, _IOLBF, 0);
  const struct timeval patience = {20, 0};
  setsockopt(client, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  binding(server, client);
  options(server);
  unconnected(server, client);
  connected(server, client);
  return 0;
}
