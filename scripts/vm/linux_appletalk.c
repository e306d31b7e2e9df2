// A peer for scripts/test-vm whose AARP and DDP are the Linux kernel's own.
#define _DEFAULT_SOURCE
#include <arpa/inet.h>
#include <net/if.h>
#include <netatalk/at.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

// A datagram here is its DDP type, then its data.
enum { kLargestDatagram = 587, kEchoType = 4, kEchoRequest = 1, kEchoReply = 2, kEchoSocket = 4, kPlainType = 99 };

static long checked(long result, const char* action) {
  if (result >= 0) return result;
  perror(action);
  exit(1);
}

// NETWORK.NODE, or NETWORK.NODE:SOCKET.
static struct sockaddr_at parse_address(char* text) {
  struct sockaddr_at address = {.sat_family = AF_APPLETALK};
  address.sat_addr.s_net = htons(strtoul(text, &text, 10));
  if (*text == '.') address.sat_addr.s_node = strtoul(text + 1, &text, 10);
  if (*text == ':') address.sat_port = strtoul(text + 1, NULL, 10);
  return address;
}

static void join(int ddp, const char* interface, struct sockaddr_at address) {
  const struct atalk_netrange whole_cable = {.nr_phase = 2, .nr_firstnet = 0, .nr_lastnet = htons(0xfffe)};
  memcpy(address.sat_zero, &whole_cable, sizeof whole_cable);
  struct ifreq request = {0};
  snprintf(request.ifr_name, sizeof request.ifr_name, "%s", interface);
  memcpy(&request.ifr_addr, &address, sizeof address);
  checked(ioctl(ddp, SIOCSIFADDR, &request), "take an address");
}

static void answer_echoes(int ddp) {
  const struct sockaddr_at own = {.sat_family = AF_APPLETALK, .sat_port = kEchoSocket};
  checked(bind(ddp, (const struct sockaddr*)&own, sizeof own), "bind");
  for (;;) {
    unsigned char datagram[kLargestDatagram];
    struct sockaddr_at peer;
    socklen_t peer_size = sizeof peer;
    const long size =
        checked(recvfrom(ddp, datagram, sizeof datagram, 0, (struct sockaddr*)&peer, &peer_size), "receive");
    if (size < 2 || datagram[0] != kEchoType || datagram[1] != kEchoRequest) continue;
    datagram[1] = kEchoReply;
    checked(sendto(ddp, datagram, size, 0, (struct sockaddr*)&peer, peer_size), "send");
  }
}

// Odd and even sizes, on both sides of Ethernet's padding and up to the largest, must each come back whole.
static int expect_echoes(int ddp, struct sockaddr_at peer) {
  static const int sizes[] = {2, 3, 24, 25, 26, 27, 300, kLargestDatagram};
  const int aep = peer.sat_port == kEchoSocket;
  for (size_t turn = 0; turn < sizeof sizes / sizeof *sizes; ++turn) {
    const int size = sizes[turn];
    unsigned char sent[kLargestDatagram] = {aep ? kEchoType : kPlainType, kEchoRequest};
    for (int i = 2; i < size; ++i) sent[i] = i * 7 + size;
    checked(sendto(ddp, sent, size, 0, (struct sockaddr*)&peer, sizeof peer), "send");
    if (aep) sent[1] = kEchoReply;

    unsigned char heard[kLargestDatagram + 1];
    struct pollfd answer = {.fd = ddp, .events = POLLIN};
    const long heard_size = poll(&answer, 1, 20000) == 1 ? recv(ddp, heard, sizeof heard, 0) : 0;
    if (heard_size != size || memcmp(sent, heard, size) != 0) {
      fprintf(stderr, "a datagram of %d bytes did not come back as it should; %ld bytes came\n", size, heard_size);
      return 1;
    }
  }
  return 0;
}

int main(int argc, char** argv) {
  const int ddp = checked(socket(AF_APPLETALK, SOCK_DGRAM, 0), "open an AppleTalk socket");
  if (argc == 4 && strcmp(argv[1], "join") == 0) {
    join(ddp, argv[2], parse_address(argv[3]));
  } else if (argc == 2 && strcmp(argv[1], "answer") == 0) {
    answer_echoes(ddp);
  } else if (argc == 3 && strcmp(argv[1], "call") == 0) {
    return expect_echoes(ddp, parse_address(argv[2]));
  } else {
    fputs("usage: linux-appletalk join INTERFACE NETWORK.NODE | answer | call NETWORK.NODE:SOCKET\n", stderr);
    return 2;
  }
  return 0;
}
