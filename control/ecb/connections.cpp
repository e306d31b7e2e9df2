#include <algorithm>

#include "control/ecb/stack.hpp"

namespace triplane::ecb {

Session* Stack::find(LONG id) {
  const auto found = id > 0xffff ? sessions_.end() : sessions_.find(static_cast<SessionId>(id));
  return found == sessions_.end() || found->second.forgotten ? nullptr : &found->second;
}

// A caller that gets null for a session that is over has been told so, and only its unread packets are still owed.
Session* Stack::find_live(LONG id) {
  Session* session = find(id);
  if (session == nullptr || session->state != SPX_SSTATUS_ABORTED) return session;
  if (session->arrivals.empty()) remove(*session, session->end);
  return nullptr;
}

std::size_t Stack::open_sessions() const {
  return std::ranges::count_if(sessions_, [](const auto& entry) { return entry.second.state != SPX_SSTATUS_ABORTED; });
}

Session* Stack::add_session(WORD socket, const tp_options& options) {
  while (std::ssize(sessions_) >= defaults.sessions) {
    const auto spent = std::ranges::find_if(sessions_, [](const auto& entry) {
      return entry.second.state == SPX_SSTATUS_ABORTED && entry.second.arrivals.empty();
    });
    if (spent == sessions_.end()) return nullptr;
    remove(spent->second, spent->second.end);
  }
  ++last_id_;
  while (last_id_ == 0 || sessions_.contains(last_id_)) ++last_id_;
  sockets_.at(socket).sessions.insert(last_id_);
  return &(sessions_[last_id_] = {.id = last_id_, .socket = socket, .options = options});
}

void Stack::bind(Session& session, tp_handle handle) {
  session.handle = handle;
  session.state = SPX_SSTATUS_STARTING;
  by_handle_[handle] = session.id;
}

Code Stack::establish(BYTE retries, BYTE watchdog, LONG& id, IPX_ECB& ecb) {
  if (ecb.fragCount != 1 || !has_header(ecb)) return SPX_MALFORMED_PACKET;
  if (!sockets_.contains(ecb.socket)) return SPX_SOCKET_NOT_OPEN;
  Session* session = add_session(ecb.socket, defaults.options(retries, watchdog));
  if (session == nullptr) return SPX_CONNECTION_TABLE_FULL;

  session->info.remote = destination_of(header_of(ecb));
  session->options.local_socket = ecb.socket;
  session->options.initial_grant = extend_credit(*session);
  tp_handle handle = 0;
  if (const int result = tp_connect(app_.get(), &session->info.remote, &session->options, &handle); result != TP_OK) {
    remove(*session, SPX_CONNECTION_FAILED);
    if (result == TP_E_BAD_ADDRESS) return SPX_MALFORMED_PACKET;
    return result == TP_E_LIMIT ? SPX_CONNECTION_TABLE_FULL : SPX_CONNECTION_FAILED;
  }
  bind(*session, handle);
  session->opening = &ecb;
  id = session->id;
  pending.take(ecb, {Purpose::other, session->socket, session->id});
  return SPX_OK;
}

Code Stack::listen(BYTE retries, BYTE watchdog, LONG& id, IPX_ECB& ecb) {
  if (!sockets_.contains(ecb.socket)) return SPX_SOCKET_NOT_OPEN;
  Session* session = add_session(ecb.socket, defaults.options(retries, watchdog));
  if (session == nullptr) return SPX_CONNECTION_TABLE_FULL;
  sockets_.at(session->socket).waiting.push_back(session->id);
  session->opening = &ecb;
  id = session->id;
  pending.take(ecb, {Purpose::listen, session->socket, session->id});
  return SPX_OK;
}

Code Stack::terminate(LONG id, IPX_ECB& ecb) {
  Session* session = find_live(id);
  if (session == nullptr || session->state == SPX_SSTATUS_TERMINATING) return SPX_INVALID_CONNECTION;
  if (!has_header(ecb)) return SPX_PACKET_OVERFLOW;
  pending.take(ecb, {Purpose::other, session->socket, session->id});
  if (session->state != SPX_SSTATUS_ESTABLISHED) {
    remove(*session, SPX_CONNECTION_FAILED);
    pending.give_back(ecb, SPX_OK);
    return SPX_OK;
  }
  session->state = SPX_SSTATUS_TERMINATING;
  session->terminating = &ecb;
  pump(*session);
  return SPX_OK;
}

Code Stack::abort(LONG id) {
  Session* session = find(id);
  if (session == nullptr) return SPX_INVALID_CONNECTION;
  forget(*session, SPX_CONNECTION_FAILED);
  return SPX_OK;
}

Code Stack::cancel(IPX_ECB* ecb, Purpose purpose) {
  const Claim* held = pending.claim_on(ecb);
  if (held == nullptr || held->purpose != purpose) return SPX_ECB_CANNOT_BE_CANCELED;
  const Claim claim = *held;
  if (ecb->socket != claim.socket || ecb->protocolWorkspace != claim.session) return SPX_INVALID_CONNECTION;

  if (purpose == Purpose::listen) {
    Session& session = sessions_.at(claim.session);
    if (session.state != SPX_SSTATUS_WAITING) return SPX_ECB_CANNOT_BE_CANCELED;
    remove(session, SPX_EVENT_CANCELED);
  } else {
    std::erase(claim.session != 0 ? sessions_.at(claim.session).receives : sockets_.at(claim.socket).receives, ecb);
    pending.give_back(*ecb, SPX_EVENT_CANCELED);
  }
  return SPX_OK;
}

// A connection that has just ended keeps what was last known of it.
void Stack::refresh(Session& session) {
  tp_info info{.size = sizeof info};
  if (session.handle != 0 && tp_status(app_.get(), session.handle, &info) == TP_OK && info.state != TP_STATE_CLOSED) {
    session.info = info;
  }
}

std::optional<SPX_SESSION2> Stack::status(LONG id) {
  Session* session = find(id);
  if (session == nullptr) return std::nullopt;
  refresh(*session);
  return status_of(*session);
}

// Gives back every ECB but those that wait to receive.
void Stack::end_requests(Session& session, Code status) {
  if (session.opening != nullptr) pending.give_back(*std::exchange(session.opening, nullptr), status);
  pending.give_back_all(session.unacknowledged, status);
  pending.give_back_all(session.unsent, status);
  if (session.terminating != nullptr) pending.give_back(*std::exchange(session.terminating, nullptr), status);
}

void Stack::forget(Session& session, Code status) {
  if (session.arrivals.empty()) return remove(session, status);
  if (session.handle != 0) tp_abort(app_.get(), session.handle);
  by_handle_.erase(std::exchange(session.handle, 0));
  stalled_.erase(session.id);
  end_requests(session, status);
  session.state = SPX_SSTATUS_ABORTED;
  session.forgotten = true;
}

void Stack::remove(Session& session, Code status) {
  if (session.handle != 0) tp_abort(app_.get(), session.handle);
  for (const tp_event& arrival : session.arrivals) tp_release(app_.get(), &arrival.buffer, 1);
  pending.give_back_all(session.receives, status);
  end_requests(session, status);

  const SessionId id = session.id;
  Socket& socket = sockets_.at(session.socket);
  if (session.state == SPX_SSTATUS_WAITING) std::erase(socket.waiting, id);
  socket.sessions.erase(id);
  by_handle_.erase(session.handle);
  stalled_.erase(id);
  sessions_.erase(id);
}

}  // namespace triplane::ecb
