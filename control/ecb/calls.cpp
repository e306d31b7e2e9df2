// The exported calls: each checks its pointers, and hands over to the Stack under the lock.
#include <algorithm>
#include <cstring>

#include "control/ecb/service.hpp"

using namespace triplane::ecb;

namespace {

constexpr WORD kVersion = 0x0100;

template <class Call>
auto locked(Call call) noexcept {
  return Service::instance().run(call);
}

// An ECB that the library already controls is left as it is, since its status belongs to the earlier call.
template <class Call>
LONG submit(IPX_ECB* ecb, Call call) {
  return locked([&](Stack& stack) -> Code {
    if (ecb == nullptr || stack.pending.claim_on(ecb) != nullptr) return SPX_MALFORMED_PACKET;
    const Code result = call(stack);
    if (result != SPX_OK) PendingEcbs::publish(*ecb, result);
    return result;
  });
}

template <class T>
void store_if_wanted(T* place, std::type_identity_t<T> value) {
  if (place != nullptr) *place = value;
}

std::optional<SPX_SESSION2> status_for(LONG id) {
  return locked([&](Stack& stack) { return stack.status(id); });
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): the names are Novell's.
LONG CIPXOpenSocketRTag(WORD* socket, void* /*resourceTag*/) {
  return socket == nullptr ? SPX_SOCKET_NOT_OPEN : Service::instance().open_socket(*socket);
}

LONG CIPXCloseSocket(WORD socket) { return Service::instance().close_socket(socket); }

LONG CSPXEstablishConnection(BYTE retryCount, BYTE watchDog, LONG* sessionID, IPX_ECB* ecb) {
  return submit(ecb, [&](Stack& stack) -> Code {
    return sessionID == nullptr ? SPX_MALFORMED_PACKET : stack.establish(retryCount, watchDog, *sessionID, *ecb);
  });
}

LONG CSPXListenForConnection(BYTE retryCount, BYTE watchDog, LONG* sessionID, IPX_ECB* ecb) {
  return submit(ecb, [&](Stack& stack) -> Code {
    return sessionID == nullptr ? SPX_MALFORMED_PACKET : stack.listen(retryCount, watchDog, *sessionID, *ecb);
  });
}

LONG CSPXCancelSessionListen(IPX_ECB* ecb) {
  return locked([&](Stack& stack) { return stack.cancel(ecb, Purpose::listen); });
}

LONG CSPXAbortConnection(LONG sessionID) {
  return locked([&](Stack& stack) { return stack.abort(sessionID); });
}

LONG CSPXTerminateConnection(LONG sessionID, IPX_ECB* ecb) {
  return submit(ecb, [&](Stack& stack) { return stack.terminate(sessionID, *ecb); });
}

LONG CSPXListenForConnectedPacket(IPX_ECB* ecb, LONG sessionID) {
  return submit(ecb, [&](Stack& stack) { return stack.receive_on_session(sessionID, *ecb); });
}

LONG CSPXListenForSequencedPacket(IPX_ECB* ecb) {
  return submit(ecb, [&](Stack& stack) { return stack.receive_on_socket(*ecb); });
}

LONG CSPXSendSequencedPacket(LONG sessionID, IPX_ECB* ecb) {
  return submit(ecb, [&](Stack& stack) { return stack.send(sessionID, *ecb); });
}

LONG CSPXCancelECB(IPX_ECB* ecb) {
  return locked([&](Stack& stack) { return stack.cancel(ecb, Purpose::receive); });
}

LONG CSPXCheckInstallation(WORD* version, LONG* maxConnections) {
  return locked([&](Stack& stack) -> LONG {
    const std::optional<tp_node_info> node = stack.node_info();
    store_if_wanted(version, node ? kVersion : 0);
    store_if_wanted(maxConnections, node ? std::min<LONG>(stack.defaults.sessions, node->max_sessions) : 0);
    return node ? stack.open_sessions() : 0;
  });
}

LONG CSPXGetConnectionStatus(LONG sessionID, void* buffer) {
  const std::optional<SPX_SESSION2> status = status_for(sessionID);
  if (!status) return SPX_INVALID_CONNECTION;
  const SPX_SESSION1 first = first_form_of(*status);
  if (buffer != nullptr) std::memcpy(buffer, &first, sizeof first);
  return SPX_OK;
}

LONG CSPXGetConnectionStatus2(LONG sessionID, void* buffer, LONG bufferSize) {
  const std::optional<SPX_SESSION2> status = status_for(sessionID);
  if (!status) return SPX_INVALID_CONNECTION;
  if (buffer != nullptr) std::memcpy(buffer, &*status, std::min<LONG>(bufferSize, sizeof *status));
  return SPX_OK;
}

void CSPXGetTimersAndCounters(int* abortTimeout, int* listenTimeout, int* verifyTimeout, int* retryCount,
                              int* configuredSessions, int* openSessions) {
  const auto [defaults, open] = locked([](Stack& stack) { return std::pair(stack.defaults, stack.open_sessions()); });
  store_if_wanted(abortTimeout, defaults.abort_timeout);
  store_if_wanted(listenTimeout, defaults.listen_timeout);
  store_if_wanted(verifyTimeout, defaults.verify_timeout);
  store_if_wanted(retryCount, defaults.retry_count);
  store_if_wanted(configuredSessions, defaults.sessions);
  store_if_wanted(openSessions, static_cast<int>(open));
}

LONG CSPXSetTimersAndCounters(int abortTimeout, int listenTimeout, int verifyTimeout, int retryCount,
                              int configuredSessions) {
  return locked([&](Stack& stack) -> Code {
    stack.defaults.update({abortTimeout, listenTimeout, verifyTimeout, retryCount, configuredSessions});
    return SPX_OK;
  });
}
// NOLINTEND(readability-identifier-naming)
