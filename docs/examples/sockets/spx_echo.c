// An SPX echo server as it would have been written for Linux 2.2. It knows nothing of Triplane.
//
//   cc spx_echo.c -o spx_echo && triplane exec -- ./spx_echo
#include <arpa/inet.h>
#include <netipx/ipx.h>
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

static int echo(int connection) {
  char packet[1500];
  ssize_t size;
  while ((size = read(connection, packet, sizeof packet)) > 0) {
    if (write(connection, packet, size) < 0) break;
  }
  if (size != 0) perror("spx_echo");
  return size != 0;
}

int main(void) {
  const struct sockaddr_ipx address = {.sipx_family = AF_IPX, .sipx_port = htons(0x8060)};
  const int listener = socket(AF_IPX, SOCK_SEQPACKET, 0);
  if (listener < 0 || bind(listener, (const struct sockaddr*)&address, sizeof address) < 0 || listen(listener, 5) < 0) {
    perror("spx_echo");
    return 1;
  }
  signal(SIGCHLD, SIG_IGN);
  fputs("listening\n", stderr);
  for (int connection; (connection = accept(listener, NULL, NULL)) >= 0; close(connection)) {
    if (fork() == 0) {
      close(listener);
      return echo(connection);
    }
  }
  perror("spx_echo");
  return 1;
}
