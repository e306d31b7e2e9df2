// Sends made before the connection is open. They wait in the library, because until then it may change worker.
#include "control/client/app.hpp"

namespace triplane::client {

Status App::check_early_send(const Record& record, const tp_message& message) const {
  const auto early = early_.find(record.index);
  if (early != early_.end() && early->second.then_close) return Status::bad_handle;
  if ((message.flags & ~(TP_END_OF_MESSAGE | TP_ATTENTION | TP_BROADCAST)) != 0) return Status::invalid;
  const bool attention = (message.flags & TP_ATTENTION) != 0;
  const Status status = check_message(record.protocol, message.length, message.type, attention, message.code);
  if (status != Status::ok) return status;
  if (daemon_gone_) return Status::daemon_gone;
  const bool full = early != early_.end() && early->second.charged + charge_for(message.length) > record.send_buffer;
  return full ? Status::again : Status::ok;
}

Status App::reserve_early(const Record& record, const tp_message& message, void*& room) {
  if (const Status status = check_early_send(record, message); status != Status::ok) return status;
  early_room_.resize(std::max<std::size_t>(message.length, 1));
  room = early_room_.data();
  return Status::ok;
}

Status App::send_early(Record& record, const tp_message& message) {
  if (const Status status = check_early_send(record, message); status != Status::ok) return status;
  const auto* bytes = static_cast<const std::uint8_t*>(message.data);
  EarlySends& early = early_.try_emplace(record.index, EarlySends{.record = &record}).first->second;
  early.messages.push_back({message, {bytes, bytes + message.length}});
  early.charged += charge_for(message.length);
  flags_.fetch_or(kLocalEvents);
  return Status::ok;
}

void App::note_connected(Record& record) {
  if (record.state != HandleState::opening) return;
  if (!early_.contains(record.index)) {
    record.state = HandleState::open;
  } else if (!post_early_sends(record)) {
    awaiting_buffers_.push_back(record.handle());
  }
}

// While some find no buffer the record stays `opening`, so that later sends queue behind them.
bool App::post_early_sends(Record& record) {
  EarlySends& early = early_.at(record.index);
  early.connected = true;
  record.state = HandleState::open;
  // The app may be filling a reservation, which these sends must leave alone.
  const Reservation reserved = std::exchange(reservation_, {});
  for (; !early.messages.empty(); early.messages.pop_front()) {
    auto& [message, bytes] = early.messages.front();
    message.data = bytes.data();
    if (send(record, message) == Status::again) break;
    early.charged -= charge_for(message.length);
  }
  reservation_ = reserved;
  if (!early.messages.empty()) {
    record.state = HandleState::opening;
    return false;
  }
  const bool then_close = early.then_close;
  early_.erase(record.index);
  if (then_close) close(record);
  return true;
}

void App::retry_early_sends() {
  std::erase_if(awaiting_buffers_, [this](tp_handle handle) {
    Record* record = find(handle);
    return record == nullptr || record->state != HandleState::opening || post_early_sends(*record);
  });
}

void App::fail_early_sends(Record& record, Status status) {
  const auto early = early_.extract(record.index);
  if (!early) return;
  for (const auto& [message, bytes] : early.mapped().messages) {
    if (status != Status::discarded) record.unacknowledged += static_cast<std::uint32_t>(bytes.size());
    queue_event(record, {.kind = TP_EVENT_SENT,
                         .error = error_of(status != Status::ok ? status : Status::aborted),
                         .tag = message.tag});
  }
}

// A connection that the app has closed is owed its time to finish, and only the library can hand these over.
void App::finish_early_sends() {
  const auto deadline = ControlChannel::deadline_in(30'000);
  const auto owed = [](const auto& each) {
    return each.second.then_close && each.second.record->state == HandleState::opening;
  };
  while (std::ranges::any_of(early_, owed) && std::chrono::steady_clock::now() < deadline) {
    tp_event unread;
    if (!poll_slowly(reinterpret_cast<std::byte*>(&unread), sizeof unread, 1, 100)) return;
  }
}

}  // namespace triplane::client
