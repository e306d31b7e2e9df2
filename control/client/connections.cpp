// Opening, steering and closing connections, listeners and ports.
#include "control/client/app.hpp"

namespace triplane::client {
namespace {

void adopt(Record& record, const Choices& choices) {
  record.send_buffer = choices.send_buffer;
  record.manual_window = choices.options.has(Option::manual_window);
}

}  // namespace

Status no_room_for_session(Protocol protocol) {
  const std::string key = protocol == Protocol::adsp ? "dataplane.max_adsp_sessions" : "dataplane.max_sessions";
  return with_detail(Status::limit, "no worker has room for another session; close some, or raise " + key +
                                        " or the attachment's buffers ('triplane status' shows both)");
}

std::uint64_t App::request_key(const Record& record) {
  return std::uint64_t{record.queue_pair} << 56 | std::uint64_t{static_cast<std::uint8_t>(record.protocol)} << 48 |
         std::uint64_t{record.session_generation} << 32 | record.target;
}

Result<tp_handle> App::listen(const Address& address, const Choices& choices) {
  if (!is_well_formed(address)) return tl::unexpected(Status::bad_address);
  Record* record =
      handles_.create(facts(address.protocol).connected ? HandleState::listener : HandleState::port, address.protocol);
  if (record == nullptr) return tl::unexpected(too_many_handles());
  const auto index = endpoint_indices_.take();
  const auto reply =
      !index ? tl::unexpected(with_detail(Status::limit, "an attachment has at most " + std::to_string(kMaxEndpoints) +
                                                             " listeners and ports; close one, or attach again"))
             : channel_.call({.call = Call::listen,
                              .number = *index,
                              .tag = record->tag(),
                              .address = address,
                              .options = choices.options});
  if (!reply) {
    if (index) endpoint_indices_.give_back(*index);
    handles_.free(*record);
    return tl::unexpected(reply.error());
  }
  record->target = *index;
  adopt(*record, choices);
  listening_[*index] = std::make_shared<Listening>(Listening{reply->address, choices});
  return record->handle();
}

Status App::close_endpoint(Record& record) {
  flush();
  const auto reply = channel_.call({.call = Call::unlisten, .number = record.target});
  listening_.erase(record.target);
  endpoint_indices_.give_back(record.target);
  record.state = HandleState::closed_port;
  if (record.sends == 0) handles_.free(record);
  return reply ? Status::ok : reply.error();
}

Result<tp_handle> App::connect(const Address& address, const Choices& choices) {
  if (!is_destination(address)) return tl::unexpected(Status::bad_address);
  if (!facts(address.protocol).connected) return tl::unexpected(Status::unsupported);
  if (const Status status = validate(address.protocol, choices.options); status != Status::ok)
    return tl::unexpected(status);
  if (daemon_gone_) return tl::unexpected(Status::daemon_gone);
  Record* record = handles_.create(HandleState::opening, address.protocol);
  if (record == nullptr) return tl::unexpected(too_many_handles());

  adopt(*record, choices);
  record->queue_pair = first_worker_for(address);
  const Command command{
      .op = Op::connect, .protocol = address.protocol, .value = static_cast<std::uint32_t>(record->tag())};
  const CommandTail tail{address.node, address.network, address.socket, choices.initial_grant};
  attempts_[record->index] = {command, tail, choices.options, 1};
  if (const Status status = post(record->queue_pair, command, tail, &choices.options); status != Status::ok)
    return tl::unexpected(status);
  return record->handle();
}

std::uint8_t App::first_worker_for(const Address& peer) {
  if (home_ != kAnyWorker) return static_cast<std::uint8_t>(home_);
  return static_cast<std::uint8_t>(affinity_of(key_of(peer)).value_or(next_connect_worker_++ % workers()));
}

// Status::ok means that the worker has only found out where the peer's frames arrive.
void App::try_elsewhere(Record& record, Status reason) {
  Attempt& attempt = attempts_.at(record.index);
  if (record.state == HandleState::closing) return end(record, Status::aborted);
  if (reason != Status::ok && attempt.workers_tried++ == workers())
    return end(record, no_room_for_session(record.protocol));
  record.queue_pair = reason == Status::ok ? first_worker_for(attempt.tail.address(record.protocol))
                                           : static_cast<std::uint8_t>((record.queue_pair + 1) % workers());
  post(record.queue_pair, attempt.command, attempt.tail, &attempt.options);
}

// A session that moves is announced on two queue pairs, which may be read in either order.
void App::note_place(Record& record, std::uint32_t queue_pair, const Event& event) {
  if (event.size < record.places) return;
  attempts_.erase(record.index);
  record.places = static_cast<std::uint8_t>(event.size + 1);
  record.queue_pair = static_cast<std::uint8_t>(queue_pair);
  record.target = event.value;
  record.session_generation = event.code;
  if (record.ending != Op{}) post(queue_pair, record.command(record.ending));
}

bool App::take_request(std::uint32_t queue_pair, const Event& event, const Address& peer, tp_event& out) {
  Record request{.target = event.value,
                 .session_generation = event.code,
                 .queue_pair = static_cast<std::uint8_t>(queue_pair),
                 .protocol = peer.protocol};
  if (event.kind == EventKind::withdrawn) {
    if (const auto known = incoming_.find(request_key(request)); known != incoming_.end())
      end(*known->second.record, event.status);
    return false;
  }
  const Record* listener = handles_.find(event.tag);
  Record* record = listener != nullptr && listener->state == HandleState::listener
                       ? handles_.create(HandleState::requested, request.protocol)
                       : nullptr;
  if (record == nullptr) {
    post(queue_pair, request.command(Op::refuse));
    return false;
  }
  record->context = listener->context;
  record->incoming = true;
  note_place(*record, queue_pair, event);
  incoming_[request_key(*record)] = {record, listening_.at(listener->target)};
  out = {.kind = TP_EVENT_REQUEST,
         .handle = record->handle(),
         .context = record->context,
         .listener = listener->handle(),
         .peer = to_api(peer)};
  return true;
}

Status App::accept(Record& record, const std::optional<Choices>& choices) {
  if (record.state != HandleState::requested) return Status::bad_handle;
  const Choices& chosen = choices ? *choices : incoming_.at(request_key(record)).listening->choices;
  if (const Status status = validate(record.protocol, chosen.options); status != Status::ok) return status;
  adopt(record, chosen);
  record.state = HandleState::opening;
  Command command = record.command(Op::accept);
  command.value = static_cast<std::uint32_t>(record.tag());
  return post(record.queue_pair, command, {.code = chosen.initial_grant}, &chosen.options);
}

Status App::decline(Record& record, Op how) {
  if (record.state != HandleState::requested) return Status::bad_handle;
  if (how == Op::hand_over && record.protocol != Protocol::adsp) return Status::unsupported;
  return post_ending(record, how);
}

Status App::post_ending(Record& record, Op how) {
  record.state = HandleState::closing;
  record.ending = how;
  return record.places != 0 ? post(record.queue_pair, record.command(how)) : Status::ok;
}

Status App::close(Record& record) {
  if (record.is_endpoint()) return close_endpoint(record);
  if (record.state == HandleState::lookup) {
    stop_lookup(record, Status::ok);
    wake_self();
  }
  if (!record.is_connection()) return Status::bad_handle;
  if (record.state >= HandleState::closing) return Status::ok;
  if (const auto early = early_.find(record.index); early != early_.end()) {
    early->second.then_close = true;
    return Status::ok;
  }
  return post_ending(record, record.state == HandleState::requested ? Op::refuse : Op::close);
}

Status App::abort(Record& record, Op how) {
  if (!record.is_connection()) return Status::bad_handle;
  return record.state == HandleState::ended ? Status::ok : post_ending(record, how);
}

// Open for the app, even if early sends still wait for buffers.
bool App::is_open(const Record& record) const {
  const auto early = early_.find(record.index);
  return record.state == HandleState::open ||
         (record.state == HandleState::opening && early != early_.end() && early->second.connected);
}

Status App::configure(Record& record, const Choices& choices) {
  if (!is_open(record)) return Status::bad_handle;
  if (const Status status = validate(record.protocol, choices.options); status != Status::ok) return status;
  record.send_buffer = choices.send_buffer;
  return post(record.queue_pair, record.command(Op::configure), {}, &choices.options);
}

Status App::grant(Record& record, std::uint32_t packets) {
  if (!record.is_connection() || record.state == HandleState::requested || record.places == 0)
    return Status::bad_handle;
  if (!record.manual_window) return Status::unsupported;
  Command command = record.command(Op::grant);
  command.value = packets;
  return post(record.queue_pair, command);
}

Status App::forward_reset(Record& record) {
  if (record.protocol != Protocol::adsp) return Status::unsupported;
  if (!is_open(record)) return Status::bad_handle;
  if (early_.contains(record.index)) {
    if (early_.at(record.index).then_close) return Status::bad_handle;
    fail_early_sends(record, Status::discarded);
    record.state = HandleState::open;
    wake_self();
  }
  return post(record.queue_pair, record.command(Op::forward_reset));
}

Result<SessionRecord> App::status(Record& record) {
  if (record.is_endpoint())
    return SessionRecord{.info = {.phase = SessionPhase::open}, .local = listening_.at(record.target)->address};
  if (!record.is_connection()) return tl::unexpected(Status::bad_handle);
  if (record.places == 0 && record.state != HandleState::ended) {
    return SessionRecord{
        .info = {.phase = SessionPhase::opening, .remote = attempts_.at(record.index).tail.address(record.protocol)}};
  }
  flush();
  const auto reply = channel_.call({.call = Call::status,
                                    .number = record.target,
                                    .worker = record.queue_pair,
                                    .generation = record.session_generation,
                                    .address = {.protocol = record.protocol}});
  if (reply) return reply->session;
  // The handle is still good, so the news of its end is on its way.
  if (reply.error() == Status::bad_handle)
    return SessionRecord{.info = {.phase = SessionPhase::closed}, .worker = record.queue_pair};
  return tl::unexpected(reply.error());
}

}  // namespace triplane::client
