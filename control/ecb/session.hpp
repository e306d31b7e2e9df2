// One session of the ECB calls, the defaults that it starts from, and how Novell's structures show it.
#pragma once

#include "control/ecb/pending.hpp"

namespace triplane::ecb {

// Times are in ticks.
struct Defaults {
  int abort_timeout = 540;
  int listen_timeout = 108;
  int verify_timeout = 54;
  int retry_count = 10;
  int sessions = 2000;

  // Takes each value that is above 0, brought into the protocol's range.
  void update(const Defaults& wanted);
  [[nodiscard]] tp_options options(BYTE retries, BYTE watchdog) const;
};

struct Session {
  SessionId id = 0;
  std::uint16_t socket = 0;
  std::uint8_t state = SPX_SSTATUS_WAITING;  // ABORTED once it is over, until the program has been told.
  Code end = SPX_OK;
  bool forgotten = false;  // The program has ended it. Only its acknowledged packets remain, for the socket's ECBs.
  tp_options options{};
  tp_handle handle = 0;  // 0 while there is no connection.
  tp_info info{};        // As it was last asked for.

  IPX_ECB* opening = nullptr;
  IPX_ECB* terminating = nullptr;
  bool close_sent = false;
  EcbQueue unsent;
  EcbQueue unacknowledged;
  EcbQueue receives;

  // The socket's ECBs are offered to all its sessions at once, so a packet can find none. It waits here.
  std::deque<tp_event> arrivals;
  std::uint32_t credit = 0;  // Packets that were granted and have not arrived.
  std::uint16_t delivered = 0;
  std::uint16_t acknowledged = 0;
};

// Writes the session's next packet into a receive ECB, and says whether all of it fitted.
bool fill(IPX_ECB& ecb, const Session& session, BYTE control, BYTE type, std::span<const std::byte> payload);
[[nodiscard]] SPX_SESSION2 status_of(const Session& session);
[[nodiscard]] SPX_SESSION1 first_form_of(SPX_SESSION2 status);

}  // namespace triplane::ecb
