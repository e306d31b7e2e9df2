// Look-ups that do not block: the daemon's replies on the control socket become events.
#include "control/client/app.hpp"

namespace triplane::client {

Result<tp_handle> App::start_lookup(const Target& target, bool first_only, int timeout_ms) {
  Request request{.call = Call::start_lookup, .timeout_ms = timeout_ms, .address = target.address};
  if (target.name && !request.text.pack(*target.name)) return tl::unexpected(Status::bad_address);
  const auto record = handles_.create(HandleState::lookup, target.address.protocol);
  if (record == nullptr) return tl::unexpected(too_many_handles());

  if (!target.name) {
    queue_event(*record, {.kind = TP_EVENT_FOUND, .peer = to_api(target.address)});
    end(*record, Status::ok);
    wake_self();
  } else if (const Status status = channel_.send(request); status != Status::ok) {
    handles_.free(*record);
    return tl::unexpected(status);
  } else {
    record->target = channel_.last_serial();
    lookups_[record->target] = {record, first_only};
    flags_.fetch_or(kLocalEvents);
  }
  return record->handle();
}

void App::stop_lookup(Record& record, Status status) {
  channel_.send({.call = Call::cancel, .number = record.target});
  lookups_.erase(record.target);
  end(record, status);
}

void App::read_lookups() {
  while (!lookups_.empty()) {
    const std::optional<Reply> reply = channel_.take_lookup_reply();
    if (!reply) return;
    const auto lookup = lookups_.find(reply->serial);
    if (lookup == lookups_.end()) continue;
    const auto [record, first_only] = lookup->second;
    if (reply->more) {
      queue_event(*record, {.kind = TP_EVENT_FOUND, .peer = to_api(reply->address)}, reply->text.name());
      if (first_only) stop_lookup(*record, Status::ok);
    } else {
      stop_lookup(*record, reply->status == Status::ok && first_only ? Status::not_found : failure_of(*reply));
    }
  }
}

}  // namespace triplane::client
