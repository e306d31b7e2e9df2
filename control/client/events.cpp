// Reading events: from the daemon's form to the API's, and waiting when there are none.
#include <poll.h>
#include <sys/socket.h>

#include <ctime>

#include "control/client/app.hpp"

namespace triplane::client {
namespace {

// An app may not read all of a long message, and if it does the processor soon sees that.
constexpr std::size_t kMostPrefetched = 576;

// Field by field: the compiler would clear a whole event with a string instruction, which takes longer than the rest.
inline void begin_event(tp_event& out, std::uint32_t kind, const Record& record, const Event& event) {
  static_assert(sizeof out == 88);
  out.kind = kind;
  out.error = TP_OK;
  out.handle = record.handle();
  out.context = record.context;
  out.length = event.size;
  out.listener = 0;
  out.peer = {};
  out.reserved = 0;
}

// Lends the app the event's buffer.
[[gnu::always_inline]] inline void lend(QueuePair& queue_pair, const SlotMap& slots, tp_buffer high_half,
                                        const Record& record, const Event& event, tp_event& out) {
  const std::uint32_t slot = event.value;
  const std::uint8_t* data = queue_pair.memory + slots.offset(Slot{slot});
  prefetch_to_read(data, std::min<std::size_t>(event.size, kMostPrefetched));
  begin_event(out, TP_EVENT_DATA, record, event);
  out.data = data;
  out.buffer = high_half | slot;
  out.tag = 0;
  out.flags = event.flags;
  out.code = 0;
  out.type = event.type;
  queue_pair.lent[slot] = true;
}

// Reports a send, and frees its slot.
[[gnu::always_inline]] inline const PendingSend& complete(QueuePair& queue_pair, const Event& event, tp_event& out) {
  const PendingSend& send = queue_pair.sends.pending(Slot{event.value});
  Record& record = *send.sender;
  queue_pair.sends.give_back(Slot{event.value});
  --record.sends;
  record.queued -= charge_for(send.length);
  begin_event(out, TP_EVENT_SENT, record, event);
  out.data = nullptr;
  out.buffer = 0;
  out.tag = send.tag;
  out.flags = 0;
  out.code = event.code;
  out.type = 0;
  return send;
}

[[nodiscard]] constexpr tp_buffer high_half_for(std::uint32_t worker) { return (tp_buffer{worker} + 1) << 32; }

}  // namespace

[[gnu::always_inline]] inline bool App::give_back(QueuePair& queue_pair, Slot slot) {
  if (!wait_for_room(queue_pair, queue_pair.releases, 1)) return false;
  queue_pair.releases.claim() = slot;
  return true;
}

Status App::release(std::span<const tp_buffer> buffers) {
  Status status = Status::ok;
  for (const tp_buffer buffer : buffers) {
    const std::uint64_t queue_pair = (buffer >> 32) - 1;
    const Slot slot{static_cast<std::uint32_t>(buffer)};
    if (queue_pair >= workers() || !layout_.receive.holds(slot) ||
        !std::exchange(queue_pairs_[queue_pair].lent[number_of(slot)], false)) [[unlikely]] {
      status = Status::invalid;
    } else if (!give_back(queue_pairs_[queue_pair], slot)) {
      return Status::daemon_gone;
    }
  }
  if (!batching_) flush();
  return status;
}

// What a send's event needs if it failed, or if its handle is no longer open.
void App::complete_rarely(Record& record, const Event& event, std::uint32_t length, tp_event& out) {
  // A send that crossed the news of the end failed for the same reason.
  const Status status = record.state == HandleState::ended && record.end != Status::ok ? record.end : event.status;
  if (status != Status::ok && status != Status::discarded) record.unacknowledged += length - event.size;
  out.error = error_of(status);
  if (record.sends == 0 && record.state == HandleState::ended) closed_.push_back(&record);
  if (record.sends == 0 && record.state == HandleState::closed_port) handles_.free(record);
}

void App::end(Record& record, Status status) {
  if (record.incoming) incoming_.erase(request_key(record));
  if (record.places == 0) attempts_.erase(record.index);
  fail_early_sends(record, status);
  record.state = HandleState::ended;
  record.end = status;
  if (record.sends == 0) closed_.push_back(&record);
}

tp_event* App::report_closed(tp_event* out, const tp_event* end) {
  for (; !closed_.empty() && out != end; closed_.pop_back()) {
    Record& record = *closed_.back();
    *out++ = {.kind = TP_EVENT_CLOSED,
              .error = error_of(record.end),
              .handle = record.handle(),
              .context = record.context,
              .length = record.unacknowledged};
    handles_.free(record);
  }
  return out;
}

// Everything but completions and data that is wanted. True if the app is to hear of it.
bool App::translate_rare(std::uint32_t queue_pair, const Event& event, const Address& peer, tp_event& out) {
  if (event.kind == EventKind::request || event.kind == EventKind::withdrawn)
    return take_request(queue_pair, event, peer, out);
  Record* record = handles_.find(event.tag);
  if (event.kind == EventKind::attention && record != nullptr) {
    lend(queue_pairs_[queue_pair], layout_.receive, high_half_for(queue_pair), *record, event, out);
    out.kind = TP_EVENT_ATTENTION;
    out.flags = TP_ATTENTION;
    out.code = event.code;
    return true;
  }
  if (event.lends_buffer()) {
    give_back(queue_pairs_[queue_pair], Slot{event.value});
    return false;
  }
  if (record == nullptr || !record->is_connection() || record->state == HandleState::ended) return false;
  out = {.handle = record->handle(), .context = record->context};
  switch (event.kind) {
    case EventKind::connected:
      if (std::exchange(record->incoming, false)) incoming_.erase(request_key(*record));
      note_connected(*record);
      out.kind = TP_EVENT_CONNECTED;
      out.length = event.size;
      out.peer = to_api(peer);
      return true;
    case EventKind::reset:
      out.kind = TP_EVENT_RESET;
      return true;
    case EventKind::placed:
      note_place(*record, queue_pair, event);
      return false;
    case EventKind::elsewhere:
      try_elsewhere(*record, event.status);
      return false;
    case EventKind::closed:
      end(*record, event.status == Status::limit ? no_room_for_session(record->protocol) : event.status);
      return false;
    default:
      return false;
  }
}

// Translates events for as long as they are data that is wanted, or sends that ended well. Returns the first that is
// not.
[[gnu::noinline]] const Event* App::read_run(QueuePair& queue_pair, tp_buffer high_half, std::span<const Event> events,
                                             tp_event* out) {
  const auto& resets = queue_pair.header().resets;
  for (const Event& event : events) {
    if (event.kind == EventKind::data) {
      const Record* record = handles_.find(event.tag);
      if (record == nullptr || resets[index_of(event.tag)].load(std::memory_order_relaxed) != event.code) return &event;
      lend(queue_pair, layout_.receive, high_half, *record, event, *out++);
    } else if (event.kind == EventKind::sent && event.status == Status::ok &&
               !queue_pair.sends.pending(Slot{event.value}).sender->has_ended()) {
      complete(queue_pair, event, *out++);
    } else {
      return &event;
    }
  }
  return events.data() + events.size();
}

// Translates the next event, whatever it is, and returns the end of what it wrote.
[[gnu::always_inline]] inline tp_event* App::read_one(std::uint32_t worker, tp_event* out, tp_event* end) {
  QueuePair& queue_pair = queue_pairs_[worker];
  const Event& event = queue_pair.events.peek();
  const Address peer = event.has_peer() ? std::bit_cast<Address>(queue_pair.events.peek(1)) : Address{};
  queue_pair.events.skip(event.cells());
  if (event.kind == EventKind::datagram) {
    if (const Record* record = handles_.find(event.tag); record != nullptr && record->state == HandleState::port) {
      lend(queue_pair, layout_.receive, high_half_for(worker), *record, event, *out);
      out->peer = to_api(peer);
      return out + 1;
    }
  }
  if (event.kind == EventKind::sent) {
    const PendingSend& send = complete(queue_pair, event, *out);
    complete_rarely(*send.sender, event, send.length, *out++);
  } else if (translate_rare(worker, event, peer, *out)) {
    ++out;
  }
  return report_closed(out, end);
}

// Translates up to `waiting` cells, and returns the end of the events that it wrote.
tp_event* App::read_ring(std::uint32_t worker, std::uint32_t waiting, tp_event* out, tp_event* end) {
  QueuePair& queue_pair = queue_pairs_[worker];
  RingReader<Event>& ring = queue_pair.events;
  for (const std::uint32_t stop = ring.position() + waiting; ring.position() != stop && out != end;) {
    std::uint32_t count = 0;
    if (!ring.peek().has_peer()) {
      const auto run = ring.peek_run(std::min<std::uint32_t>(stop - ring.position(), end - out));
      count = read_run(queue_pair, high_half_for(worker), run, out) - run.data();
    }
    ring.skip(count);
    out = count != 0 ? out + count : read_one(worker, out, end);
  }
  ring.finish();
  queue_pair.publish();
  return out;
}

[[gnu::always_inline]] inline std::size_t App::read_events(std::span<tp_event> events) {
  tp_event* const end = events.data() + events.size();
  tp_event* out = closed_.empty() ? events.data() : report_closed(events.data(), end);
  for (std::uint32_t turn = 0; turn < workers() && out != end; ++turn) {
    const std::uint32_t worker = next_poll_worker_;
    next_poll_worker_ = worker + 1 == workers() ? 0 : worker + 1;
    if (const std::uint32_t waiting = queue_pairs_[worker].events.poll()) out = read_ring(worker, waiting, out, end);
    queue_pairs_[worker].wake_worker_that_awaits_room();
  }
  return out - events.data();
}

// For a caller built against another release, whose events have another size.
std::size_t App::read_resized_events(std::byte* events, std::size_t event_size, std::size_t capacity) {
  std::size_t count = 0;
  for (tp_event event; count < capacity && read_events({&event, 1}) != 0; ++count, events += event_size) {
    std::memset(events, 0, event_size);
    std::memcpy(events, &event, std::min(event_size, sizeof event));
  }
  return count;
}

void App::drain_wake_socket() {
  std::array<char, 256> bytes;
  ssize_t size = 0;
  do {
    size = recv(wake_socket_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT);
  } while (size == std::ssize(bytes));
  if (size == 0 || (size < 0 && errno != EAGAIN)) daemon_gone_ = true;
}

// It must not read: that could swallow the wake-up which an app's epoll waits for.
void App::check_daemon_now_and_then() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  const std::int64_t tenths = now.tv_sec * 10 + now.tv_nsec / 100'000'000;
  pollfd socket{wake_socket_.get(), POLLRDHUP, 0};
  if (std::exchange(last_check_, tenths) != tenths && ::poll(&socket, 1, 0) == 1) daemon_gone_ = true;
}

// Asks the workers for a wake-up. False if there is no need to wait after all.
bool App::prepare_to_wait() {
  drain_wake_socket();
  for (QueuePair& queue_pair : queue_pairs_) {
    queue_pair.header().app_asleep.announce();
    queue_pair.wake_worker_that_awaits_room();
  }
  return std::ranges::all_of(queue_pairs_,
                             [](const QueuePair& queue_pair) { return queue_pair.events.available() == 0; });
}

Result<std::size_t> App::poll(std::byte* events, std::size_t event_size, std::size_t capacity, int timeout_ms) {
  if (batching_) flush();
  std::optional<ControlChannel::Deadline> deadline;
  for (;;) {
    // What the daemon said before it went is still delivered.
    const bool gone = daemon_gone_;
    const std::size_t count = event_size == sizeof(tp_event)
                                  ? read_events({reinterpret_cast<tp_event*>(events), capacity})
                                  : read_resized_events(events, event_size, capacity);
    if (count != 0) return count;
    if (gone) return tl::unexpected(Status::daemon_gone);
    if (timeout_ms == 0 && !has_descriptor_) {
      check_daemon_now_and_then();
      return 0;
    }
    if (!prepare_to_wait() || daemon_gone_) continue;
    if (timeout_ms == 0) return 0;

    if (!deadline) deadline = ControlChannel::deadline_in(timeout_ms);
    if (!wait_until(*deadline)) return 0;
    if (!owned()) return tl::unexpected(Status::forked);
  }
}

}  // namespace triplane::client
