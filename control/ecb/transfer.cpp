#include <algorithm>

#include "control/ecb/stack.hpp"

namespace triplane::ecb {

Code Stack::send(LONG id, IPX_ECB& ecb) {
  Session* session = find_live(id);
  if (session == nullptr || session->state != SPX_SSTATUS_ESTABLISHED) return SPX_INVALID_CONNECTION;
  if (!has_header(ecb) || payload_size(ecb) > session->info.max_payload) return SPX_PACKET_OVERFLOW;
  if (header_of(ecb).dataStreamType >= SPX_DS_TERMINATE) return SPX_MALFORMED_PACKET;
  ecb.dataLen = kHeaderSize + payload_size(ecb);
  pending.take(ecb, {Purpose::other, session->socket, session->id});
  session->unsent.push_back(&ecb);
  pump(*session);
  return SPX_OK;
}

// A send that fails for any reason but room stays queued: the connection's last event follows, and gives it back.
void Stack::pump(Session& session) {
  while (!session.unsent.empty()) {
    const SPX_HEADER header = header_of(*session.unsent.front());
    const std::vector<std::byte> payload = gather(*session.unsent.front());
    const tp_message message{.size = sizeof message,
                             .data = payload.data(),
                             .length = payload.size(),
                             .flags = (header.connectionCtl & SPX_CC_EOM) != 0 ? std::uint32_t{TP_END_OF_MESSAGE} : 0,
                             .type = header.dataStreamType};
    if (tp_send(app_.get(), session.handle, &message) < 0) {
      stalled_.insert(session.id);
      return;
    }
    session.unacknowledged.push_back(take_front(session.unsent));
  }
  if (session.terminating != nullptr && !std::exchange(session.close_sent, true)) tp_close(app_.get(), session.handle);
}

Code Stack::receive_on_session(LONG id, IPX_ECB& ecb) {
  Session* session = find(id);
  if (session == nullptr) return SPX_INVALID_CONNECTION;
  if (!has_header(ecb)) return SPX_MALFORMED_PACKET;
  pending.take(ecb, {Purpose::receive, session->socket, session->id});
  session->receives.push_back(&ecb);
  deliver(*session);
  return SPX_OK;
}

Code Stack::receive_on_socket(IPX_ECB& ecb) {
  if (!has_header(ecb)) return SPX_MALFORMED_PACKET;
  const auto found = sockets_.find(ecb.socket);
  if (found == sockets_.end()) return SPX_SOCKET_NOT_OPEN;
  Socket& socket = found->second;
  pending.take(ecb, {Purpose::receive, ecb.socket});
  socket.receives.push_back(&ecb);

  // The sessions take turns, so that a busy one cannot starve the rest. A delivery can remove its session.
  std::vector<SessionId> turns(socket.sessions.upper_bound(socket.last_served), socket.sessions.end());
  turns.insert(turns.end(), socket.sessions.begin(), socket.sessions.upper_bound(socket.last_served));
  for (const SessionId id : turns) {
    if (socket.receives.empty()) break;
    deliver(sessions_.at(id));
  }
  return SPX_OK;
}

// How many more packets the session's own ECBs and its socket's can take, which are then counted as granted.
std::uint32_t Stack::extend_credit(Session& session) {
  const std::size_t posted = session.receives.size() + sockets_.at(session.socket).receives.size();
  const std::size_t promised = session.credit + session.arrivals.size();
  const auto more = static_cast<std::uint32_t>(posted > promised ? posted - promised : 0);
  session.credit += more;
  return more;
}

void Stack::grant(Session& session) {
  if (session.state != SPX_SSTATUS_ESTABLISHED && session.state != SPX_SSTATUS_TERMINATING) return;
  if (const std::uint32_t more = extend_credit(session); more != 0) tp_grant(app_.get(), session.handle, more);
}

void Stack::deliver(Session& session) {
  Socket& socket = sockets_.at(session.socket);
  while (!session.receives.empty() || !socket.receives.empty()) {
    EcbQueue& receives = session.receives.empty() ? socket.receives : session.receives;
    if (session.arrivals.empty())
      return session.state == SPX_SSTATUS_ABORTED ? report_end(session, receives) : grant(session);

    const tp_event arrival = take_front(session.arrivals);
    IPX_ECB& ecb = *take_front(receives);
    const BYTE control = (arrival.flags & TP_END_OF_MESSAGE) != 0 ? SPX_CC_ACK | SPX_CC_EOM : SPX_CC_ACK;
    const bool whole =
        fill(ecb, session, control, arrival.type, {static_cast<const std::byte*>(arrival.data), arrival.length});
    tp_release(app_.get(), &arrival.buffer, 1);
    ++session.delivered;
    socket.last_served = session.id;
    pending.give_back(ecb, whole ? SPX_OK : SPX_PACKET_OVERFLOW);
    if (session.forgotten && session.arrivals.empty()) return remove(session, SPX_OK);
  }
}

// The end reaches all the session's own ECBs or, if it has none, one of its socket's.
void Stack::report_end(Session& session, EcbQueue& receives) {
  const BYTE type = session.end == SPX_CONNECTION_TERMINATED ? SPX_DS_TERMINATE : 0;
  for (std::size_t count = std::max<std::size_t>(session.receives.size(), 1); count != 0; --count) {
    IPX_ECB& ecb = *take_front(receives);
    fill(ecb, session, SPX_CC_ACK, type, {});
    pending.give_back(ecb, session.end);
  }
  remove(session, session.end);
}

}  // namespace triplane::ecb
