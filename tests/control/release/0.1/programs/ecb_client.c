/* A client for an echo server, in Novell's calls: ecb-client spx:NETWORK.NODE:SOCKET
 * It sends its standard input a packet at a time, and prints what comes back. */
#include <arpa/inet.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <triplane/ecb.h>

typedef struct {
  IPX_ECB ecb;
  SPX_HEADER header;
  char data[534];
} Packet;

static Packet out;
static Packet in;
static sem_t completions;

static void on_complete(IPX_ECB* ecb) {
  (void)ecb;
  sem_post(&completions);
}

static IPX_ECB* prepare(Packet* packet, size_t length) {
  packet->ecb.ESRAddress = (LONG)on_complete;
  packet->ecb.fragCount = length == 0 ? 1 : 2;
  packet->ecb.fragList[0] = (ECBFrag){&packet->header, sizeof packet->header};
  packet->ecb.fragList[1] = (ECBFrag){packet->data, length};
  return &packet->ecb;
}

/* Waits for the ECB that a call was given, and ends the program unless all went well. */
static void finish(LONG result, const Packet* packet, const char* what) {
  while (result == SPX_OK && sem_wait(&completions) != 0) continue;
  if (packet->ecb.status == SPX_OK) return;
  fprintf(stderr, "ecb-client: cannot %s: status %04x\n", what, packet->ecb.status);
  exit(1);
}

static int read_address(const char* text, SPX_HEADER* header) {
  unsigned network = 0;
  unsigned long long node = 0;
  unsigned short socket = 0;
  char extra = 0;
  /* NOLINTNEXTLINE(cert-err34-c): the widths keep each number in range. */
  if (sscanf(text, "spx:%8x.%12llx:%4hx%c", &network, &node, &socket, &extra) != 3) return 0;
  header->destNet = htonl(network);
  for (int byte = 0; byte < 6; ++byte) header->destNode[byte] = (BYTE)(node >> (40 - 8 * byte));
  header->destSocket = htons(socket);
  return 1;
}

int main(int count, char** arguments) {
  if (count != 2 || !read_address(arguments[1], &out.header)) {
    fprintf(stderr, "usage: ecb-client ADDRESS, such as spx:0000cafe.020000000001:8060\n");
    return 2;
  }
  WORD socket = 0;
  if (CIPXOpenSocketRTag(&socket, NULL) != SPX_OK) {
    fprintf(stderr, "ecb-client: no daemon serves IPX\n");
    return 1;
  }
  sem_init(&completions, 0, 0);
  LONG session = 0;
  out.ecb.socket = socket;
  finish(CSPXEstablishConnection(0, ENABLE_WATCHDOG, &session, prepare(&out, 0)), &out, "connect");

  out.header.connectionCtl = SPX_CC_EOM;
  for (size_t length = 0; (length = fread(out.data, 1, sizeof out.data, stdin)) != 0;) {
    finish(CSPXSendSequencedPacket(session, prepare(&out, length)), &out, "send");
    finish(CSPXListenForConnectedPacket(prepare(&in, sizeof in.data), session), &in, "receive");
    fwrite(in.data, 1, in.ecb.dataLen - sizeof in.header, stdout);
  }

  finish(CSPXTerminateConnection(session, prepare(&out, 0)), &out, "terminate");
  CIPXCloseSocket(socket);
  return 0;
}
