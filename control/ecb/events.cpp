#include <algorithm>
#include <array>

#include "control/ecb/stack.hpp"

namespace triplane::ecb {
namespace {

constexpr std::size_t kEventsAtOnce = 64;

Code code_of(int error) {
  if (error == TP_OK) return SPX_OK;
  return error == TP_E_PEER_CLOSED ? SPX_CONNECTION_TERMINATED : SPX_CONNECTION_FAILED;
}

}  // namespace

bool Stack::poll() {
  if (app_ == nullptr) return false;
  std::array<tp_event, kEventsAtOnce> events{};
  const int count = tp_poll(app_.get(), events.data(), sizeof(tp_event), events.size(), 0);
  if (count < 0) {
    while (!sockets_.empty()) drop_socket(sockets_.begin()->first, SPX_CONNECTION_FAILED);
    return false;
  }
  for (const tp_event& event : std::span(events).first(count)) handle(event);
  for (const SessionId id : std::exchange(stalled_, {})) pump(sessions_.at(id));
  return count != 0;
}

void Stack::handle(const tp_event& event) {
  if (event.kind == TP_EVENT_REQUEST) return on_request(event);
  const auto found = by_handle_.find(event.handle);
  if (found == by_handle_.end()) {
    if (event.kind == TP_EVENT_DATA) tp_release(app_.get(), &event.buffer, 1);
    return;
  }

  Session& session = sessions_.at(found->second);
  if (event.kind == TP_EVENT_CONNECTED) {
    on_connected(session, event);
  } else if (event.kind == TP_EVENT_DATA) {
    if (session.credit != 0) --session.credit;
    session.arrivals.push_back(event);
    deliver(session);
  } else if (event.kind == TP_EVENT_SENT && event.error == TP_OK) {
    // A send that failed comes back with the rest, when the connection's last event follows.
    ++session.acknowledged;
    pending.give_back(*take_front(session.unacknowledged), SPX_OK);
  } else if (event.kind == TP_EVENT_CLOSED) {
    on_closed(session, event);
  }
}

// A refusal is silent, so the caller tries again and may then find a listening ECB.
void Stack::on_request(const tp_event& event) {
  const auto socket =
      std::ranges::find(sockets_, event.listener, [](const auto& entry) { return entry.second.listener; });
  if (socket == sockets_.end() || socket->second.waiting.empty()) {
    tp_refuse(app_.get(), event.handle);
    return;
  }
  Session& session = sessions_.at(socket->second.waiting.front());
  session.options.initial_grant = extend_credit(session);
  if (tp_accept(app_.get(), event.handle, &session.options) != TP_OK) {
    session.credit = 0;
    tp_refuse(app_.get(), event.handle);
    return;
  }
  socket->second.waiting.pop_front();
  bind(session, event.handle);
}

void Stack::on_connected(Session& session, const tp_event& event) {
  session.state = SPX_SSTATUS_ESTABLISHED;
  session.info.remote = event.peer;
  session.info.max_payload = static_cast<std::uint32_t>(event.length);
  refresh(session);
  grant(session);
  pending.give_back(*std::exchange(session.opening, nullptr), SPX_OK);
}

void Stack::on_closed(Session& session, const tp_event& event) {
  by_handle_.erase(std::exchange(session.handle, 0));
  stalled_.erase(session.id);
  if (session.opening != nullptr) return remove(session, SPX_CONNECTION_FAILED);

  const Code end = code_of(event.error);
  const bool sending = !session.unacknowledged.empty() || !session.unsent.empty();
  if (session.terminating != nullptr) {
    // If both ends terminate at once and nothing is lost, both succeed.
    pending.give_back_all(session.receives, SPX_CONNECTION_FAILED);
    return forget(session, end == SPX_CONNECTION_TERMINATED && !sending ? SPX_OK : end);
  }
  session.state = SPX_SSTATUS_ABORTED;
  session.end = end;
  end_requests(session, end);
  deliver(session);
}

}  // namespace triplane::ecb
