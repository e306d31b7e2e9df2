#include "control/ecb/session.hpp"

#include <endian.h>

#include <algorithm>
#include <cstring>

namespace triplane::ecb {
namespace {

static_assert(sizeof(SPX_SESSION1) == 44 && sizeof(SPX_SESSION2) == 60);

constexpr int kTicksPerSecond = 18;
constexpr std::uint32_t kLongestRetryMs = 5000;
constexpr std::uint32_t kLargestPacket = 1500;
constexpr BYTE kSpxPacketType = 5;

std::uint32_t milliseconds_of(int ticks) { return static_cast<std::uint32_t>(ticks * 1000 / kTicksPerSecond); }

std::uint16_t saturated(std::uint64_t count) {
  return static_cast<std::uint16_t>(std::min<std::uint64_t>(count, 0xffff));
}
std::uint16_t ticks_of(std::uint64_t milliseconds) { return saturated((milliseconds * kTicksPerSecond + 500) / 1000); }
std::uint16_t hi_lo(std::size_t number) { return htobe16(static_cast<std::uint16_t>(number)); }

std::uint32_t low_address_of_front(const EcbQueue& queue) {
  return queue.empty() ? 0 : static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(queue.front()));
}

}  // namespace

void Defaults::update(const Defaults& wanted) {
  const auto take = [&](int Defaults::*field, int least, int most) {
    if (wanted.*field > 0) this->*field = std::clamp(wanted.*field, least, most);
  };
  take(&Defaults::abort_timeout, 30 * kTicksPerSecond, 3000 * kTicksPerSecond);
  take(&Defaults::listen_timeout, 3 * kTicksPerSecond, 300 * kTicksPerSecond);
  take(&Defaults::verify_timeout, 3 * kTicksPerSecond, 300 * kTicksPerSecond);
  take(&Defaults::retry_count, 1, 255);
  take(&Defaults::sessions, 1, 0xfffe);
}

tp_options Defaults::options(BYTE retries, BYTE watchdog) const {
  constexpr std::uint32_t kAlways = TP_OPTION_MANUAL_WINDOW | TP_OPTION_ECB_RETRIES;
  // One ECB is one packet, and how large a packet the path carries is for the program to know.
  return {.size = sizeof(tp_options),
          .flags = watchdog != 0 ? kAlways : kAlways | TP_OPTION_NO_WATCHDOG,
          .packet_size = kLargestPacket,
          .retries = static_cast<std::uint32_t>(retries != 0 ? retries : retry_count),
          .retry_delta_ms = kLongestRetryMs,
          .verify_timeout_ms = milliseconds_of(verify_timeout),
          .listen_timeout_ms = milliseconds_of(listen_timeout),
          .abort_timeout_ms = milliseconds_of(abort_timeout)};
}

bool fill(IPX_ECB& ecb, const Session& session, BYTE control, BYTE type, std::span<const std::byte> payload) {
  const tp_info& info = session.info;
  SPX_HEADER header{.checksum = 0xffff,
                    .packetLen = hi_lo(kHeaderSize + payload.size()),
                    .packetType = kSpxPacketType,
                    .destNet = htobe32(info.local.network),
                    .destSocket = hi_lo(session.socket),
                    .sourceNet = htobe32(info.remote.network),
                    .sourceSocket = hi_lo(info.remote.socket),
                    .connectionCtl = control,
                    .dataStreamType = type,
                    .sourceConnectID = hi_lo(info.remote_id),
                    .destConnectID = hi_lo(info.local_id),
                    .sequenceNumber = hi_lo(session.delivered),
                    .ackNumber = hi_lo(session.acknowledged),
                    .allocNumber = hi_lo(session.acknowledged + info.send_window - 1)};
  store_node(header.destNode, info.local.node);
  store_node(header.sourceNode, info.remote.node);
  store_node(ecb.immediateAddress, info.next_hop);
  ecb.protocolWorkspace = session.id;
  return scatter(ecb, header, payload);
}

SPX_SESSION2 status_of(const Session& session) {
  const tp_info& info = session.info;
  const bool watched = (session.options.flags & TP_OPTION_NO_WATCHDOG) == 0;
  const std::uint32_t oldest_send =
      low_address_of_front(session.unacknowledged.empty() ? session.unsent : session.unacknowledged);
  SPX_SESSION2 status{.sStatus = session.state,
                      .sFlags = static_cast<BYTE>(watched ? ENABLE_WATCHDOG : 0),
                      .sSourceConnectID = hi_lo(info.local_id),
                      .sDestConnectID = hi_lo(info.remote_id),
                      .sSequenceNumber = hi_lo(info.send_sequence),
                      .sAckNumber = hi_lo(info.receive_sequence),
                      .sAllocNumber = hi_lo(info.receive_sequence + info.receive_window - 1),
                      .sRemoteAckNumber = hi_lo(info.first_unacknowledged),
                      .sRemoteAllocNumber = hi_lo(info.first_unacknowledged + info.send_window - 1),
                      .sLocalSocket = session.socket,
                      .sRemoteNet = htobe32(info.remote.network),
                      .sRemoteSocket = hi_lo(info.remote.socket),
                      .sRetransmitCount = static_cast<BYTE>(info.retries),
                      .sRetransmitMax = static_cast<BYTE>(session.options.retries),
                      .sRoundTripTimer = ticks_of(info.retry_timeout_us / 1000),
                      .sRetransmittedPackets = saturated(info.retransmissions),
                      .sSuppressedPackets = saturated(info.duplicates),
                      .sLastReceiveTime = ticks_of(info.since_heard_ms),
                      .sLastSendTime = ticks_of(info.since_sent_ms),
                      .sRoundTripMax = ticks_of(session.options.retry_delta_ms),
                      .sWatchdogTimeout = ticks_of(watched ? session.options.abort_timeout_ms : 0),
                      .sSessionXmitQHead = oldest_send,
                      .sSessionXmitECBp = info.send_sequence != info.first_unacknowledged ? oldest_send : 0};
  store_node(status.sImmediateAddress, info.next_hop);
  store_node(status.sRemoteNode, info.remote.node);
  return status;
}

SPX_SESSION1 first_form_of(SPX_SESSION2 status) {
  for (std::uint16_t* field : {&status.sRoundTripTimer, &status.sRetransmittedPackets, &status.sSuppressedPackets}) {
    *field = htobe16(*field);
  }
  SPX_SESSION1 first;
  std::memcpy(&first, &status, sizeof first);
  return first;
}

}  // namespace triplane::ecb
