// Reading events: from the daemon's form to the API's, and waiting when there are none.
#include <poll.h>
#include <sys/socket.h>

#include <ctime>

#include "control/client/app.hpp"

namespace triplane::client {
namespace {

// An app may not read all of a long message, and if it does the processor soon sees that.
constexpr std::size_t kMostPrefetched = 576;

// In pieces: the compiler would clear a whole event with a string instruction, which takes longer than the rest.
inline void begin_event(tp_event& out, std::uint32_t kind, const Record& record, const Event& event) {
  static_assert(sizeof out == 88 && offsetof(tp_event, flags) - offsetof(tp_event, tag) == 32);
  const std::size_t length = event.size;
  std::memset(&out.tag, 0, 32);
  out.kind = kind;
  out.error = TP_OK;
  out.handle = record.handle();
  out.context = record.context;
  out.length = length;
}

// The last eight bytes, in one store.
inline void mark_event(tp_event& out, std::uint32_t flags, std::uint16_t code, std::uint8_t type) {
  store_raw(reinterpret_cast<std::uint8_t*>(&out.flags), flags | std::uint64_t{code} << 32 | std::uint64_t{type} << 48);
}

// Lends the app the event's buffer.
[[gnu::always_inline]] inline void lend(QueuePair& queue_pair, const SlotMap& slots, tp_buffer high_half,
                                        const Record& record, const Event& event, tp_event& out) {
  const std::uint32_t slot = event.value;
  const std::uint8_t* data = queue_pair.memory + slots.offset(Slot{slot});
  prefetch_to_read(data);
  if (event.size > kCacheLine)
    prefetch_to_read(data + kCacheLine, std::min<std::size_t>(event.size, kMostPrefetched) - kCacheLine);
  begin_event(out, TP_EVENT_DATA, record, event);
  out.data = data;
  out.buffer = high_half | slot;
  mark_event(out, event.flags, 0, event.type);
  queue_pair.lent[slot] = true;
}

// Reports a send, and frees its slot.
[[gnu::always_inline]] inline const PendingSend& complete(QueuePair& queue_pair, const Event& event, tp_event& out) {
  const Slot slot{event.value};
  const PendingSend& send = queue_pair.sends.pending(slot);
  Record& record = *send.sender;
  --record.sends;
  record.queued -= charge_for(send.length);
  queue_pair.sends.give_back(slot);
  begin_event(out, TP_EVENT_SENT, record, event);
  out.data = nullptr;
  out.buffer = 0;
  out.tag = send.tag;
  mark_event(out, 0, event.code, 0);
  return send;
}

[[nodiscard]] constexpr tp_buffer high_half_for(std::uint32_t worker) { return (tp_buffer{worker} + 1) << 32; }

}  // namespace

[[gnu::always_inline]] inline bool App::give_back(QueuePair& queue_pair, Slot slot) {
  if (!wait_for_room(queue_pair, queue_pair.releases, 1)) return false;
  queue_pair.releases.claim_known() = slot;
  return true;
}

Status App::release(std::span<const tp_buffer> buffers) {
  Status status = Status::ok;
  const std::uint32_t slots = layout_.receive.total();
  for (auto buffer = buffers.begin(); buffer != buffers.end();) {
    const std::uint64_t worker = (*buffer >> 32) - 1;
    const auto first = buffer;
    if (worker < workers()) {
      QueuePair& queue_pair = queue_pairs_[worker];
      bool* const lent = queue_pair.lent.data();
      queue_pair.releases.prefetch(std::min<std::size_t>(buffers.size(), 64));
      // A run of one worker's buffers.
      for (tp_buffer slot = 0;
           buffer != buffers.end() && (slot = *buffer - high_half_for(worker)) < slots && lent[slot]; ++buffer) {
        lent[slot] = false;
        if (!give_back(queue_pair, static_cast<Slot>(slot))) return Status::daemon_gone;
      }
      if (buffer != first)
        queue_pair.likely_next = queue_pair.memory + layout_.receive.offset(static_cast<Slot>(buffer[-1]));
    }
    if (buffer == first) [[unlikely]] {
      status = Status::invalid;
      ++buffer;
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

// The same for messages to open ports, which take two cells each.
[[gnu::noinline]] const Event* App::read_datagrams(QueuePair& queue_pair, tp_buffer high_half,
                                                   std::span<const Event> cells, tp_event* out) {
  const Event* cell = cells.data();
  for (const Event* end = cell + cells.size() / 2 * 2; cell != end && cell->kind == EventKind::datagram; cell += 2) {
    const Record* record = handles_.find(cell->tag);
    if (record == nullptr || record->state != HandleState::port) break;
    lend(queue_pair, layout_.receive, high_half, *record, *cell, *out);
    (out++)->peer = to_api(*reinterpret_cast<const Address*>(cell + 1));
  }
  return cell;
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
    const std::uint32_t cells = ring.peek().cells();
    const auto run = ring.peek_run(std::min<std::uint32_t>(stop - ring.position(), cells * (end - out)));
    const auto count =
        static_cast<std::uint32_t>((cells == 1 ? read_run(queue_pair, high_half_for(worker), run, out)
                                               : read_datagrams(queue_pair, high_half_for(worker), run, out)) -
                                   run.data());
    ring.skip(count);
    out = count != 0 ? out + (cells == 1 ? count : count / 2) : read_one(worker, out, end);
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
    prefetch_to_read(queue_pairs_[worker].likely_next);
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
