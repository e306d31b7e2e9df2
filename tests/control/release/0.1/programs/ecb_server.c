/* An echo server in Novell's calls, driven by service routines: ecb-server SOCKET
 * It serves one connection after another, and prints what it is sent. */
#include <stdio.h>
#include <stdlib.h>
#include <triplane/ecb.h>
#include <unistd.h>

static SPX_HEADER header;
static char data[1500 - sizeof header];
static IPX_ECB ecb; /* One is enough: it listens, receives and sends in turn. */
static LONG session;

static void on_received(IPX_ECB* done);
static void on_ready(IPX_ECB* done);

static void wait_for_caller(void) {
  ecb.ESRAddress = (LONG)on_ready;
  if (CSPXListenForConnection(0, ENABLE_WATCHDOG, &session, &ecb) != SPX_OK) {
    fprintf(stderr, "ecb-server: cannot listen: status %04x\n", ecb.status);
    _exit(1);
  }
}

/* Runs when a connection opens and when an echo is done. If the connection is over, receiving says so. */
static void on_ready(IPX_ECB* done) {
  done->ESRAddress = (LONG)on_received;
  done->fragCount = 2;
  done->fragList[0] = (ECBFrag){&header, sizeof header};
  done->fragList[1] = (ECBFrag){data, sizeof data};
  if (CSPXListenForConnectedPacket(done, session) != SPX_OK) wait_for_caller();
}

static void on_received(IPX_ECB* done) {
  if (done->status != SPX_OK) {
    fprintf(stderr, "connection %s\n", done->status == SPX_CONNECTION_TERMINATED ? "terminated" : "failed");
    wait_for_caller();
    return;
  }
  /* The header still has the packet's datastream type and end-of-message bit, so they are echoed too. */
  done->fragList[1].fragSize = done->dataLen - sizeof header;
  fwrite(data, 1, done->fragList[1].fragSize, stdout);
  fflush(stdout);
  done->ESRAddress = (LONG)on_ready;
  if (CSPXSendSequencedPacket(session, done) != SPX_OK) on_ready(done);
}

int main(int count, char** arguments) {
  char* end = NULL;
  const unsigned long number = count == 2 ? strtoul(arguments[1], &end, 16) : 0;
  if (number == 0 || number > 0xffff || *end != '\0') {
    fprintf(stderr, "usage: ecb-server SOCKET, in hex, such as 8060\n");
    return 2;
  }
  WORD socket = (WORD)number;
  const LONG result = CIPXOpenSocketRTag(&socket, NULL);
  if (result != SPX_OK) {
    fprintf(stderr, "ecb-server: %s\n",
            result == SPX_SOCKET_ALREADY_OPEN ? "the socket is taken" : "no daemon serves IPX");
    return 1;
  }
  ecb.socket = socket;
  wait_for_caller();
  fprintf(stderr, "listening on socket %04x\n", socket);
  for (;;) pause();
}
