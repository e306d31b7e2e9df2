// Reading events: from the daemon's form to the API's, and waiting when there are none.
#include <poll.h>
#include <sys/socket.h>

#include <ctime>

#include "control/client/app.hpp"

namespace triplane::client {

bool App::give_back(QueuePair& queue_pair, Slot slot) {
  if (!wait_for_room(queue_pair, queue_pair.releases, 1)) return false;
  queue_pair.releases.claim() = slot;
  return true;
}

Status App::release(std::span<const tp_buffer> buffers) {
  Status status = Status::ok;
  for (const tp_buffer buffer : buffers) {
    const std::uint64_t queue_pair = (buffer >> 32) - 1;
    const Slot slot{static_cast<std::uint32_t>(buffer)};
    if (queue_pair >= queue_pairs_.size() || !layout_.receive.holds(slot) ||
        !std::exchange(queue_pairs_[queue_pair].lent[layout_.receive.number(slot)], false)) [[unlikely]] {
      status = Status::invalid;
    } else if (!give_back(queue_pairs_[queue_pair], slot)) {
      return Status::daemon_gone;
    }
  }
  if (!batching_) flush();
  return status;
}

[[gnu::always_inline]] inline bool App::translate_data(std::uint32_t queue_pair_index, const Event& event,
                                                       tp_event& out) {
  QueuePair& queue_pair = queue_pairs_[queue_pair_index];
  const Slot slot{event.value};
  const Record* record = handles_.find(event.tag);
  const bool wanted = record != nullptr && record->standing != Standing::closed_port &&
                      (record->protocol != Protocol::adsp || event.kind != EventKind::data ||
                       queue_pair.header().resets[record->index].load(std::memory_order_relaxed) == event.code);
  if (!wanted) [[unlikely]] {
    give_back(queue_pair, slot);
    return false;
  }
  const bool attention = event.kind == EventKind::attention;
  const std::uint8_t* data = queue_pair.memory + layout_.receive.offset(slot);
  prefetch_to_read(data);
  queue_pair.lent[layout_.receive.number(slot)] = true;
  out = {.kind = attention ? TP_EVENT_ATTENTION : TP_EVENT_DATA,
         .handle = record->handle(),
         .context = record->context,
         .data = data,
         .length = event.size,
         .buffer = (std::uint64_t{queue_pair_index} + 1) << 32 | event.value,
         .peer = to_api(event.peer),
         .flags = attention ? kAttention : event.flags,
         .code = attention ? event.code : std::uint16_t{},
         .type = event.type};
  return true;
}

[[gnu::always_inline]] inline bool App::translate_sent(std::uint32_t queue_pair, const Event& event, tp_event& out) {
  const Slot slot{event.value};
  const SendRecord& send = queue_pairs_[queue_pair].sends[layout_.send.number(slot)];
  Record& record = *send.sender;
  queue_pairs_[queue_pair].free_sends.give_back(slot);
  --record.sends;
  record.queued -= charge_for(send.length);
  // A send that crossed the news of the end failed for the same reason.
  const Status status = record.standing == Standing::ended && record.end != Status::ok ? record.end : event.status;
  if (status != Status::ok && status != Status::discarded) record.unacknowledged += send.length - event.size;
  out = {.kind = TP_EVENT_SENT,
         .error = error_of(status),
         .handle = record.handle(),
         .context = record.context,
         .length = event.size,
         .tag = send.tag,
         .code = event.code};
  if (record.sends == 0 && record.standing == Standing::ended) closed_.push_back(&record);
  if (record.sends == 0 && record.standing == Standing::closed_port) handles_.free(record);
  return true;
}

void App::end(Record& record, Status status) {
  if (record.incoming) incoming_.erase(request_key(record));
  if (record.places == 0) attempts_.erase(record.index);
  record.standing = Standing::ended;
  record.end = status;
  if (record.sends == 0) closed_.push_back(&record);
}

void App::report_closed(tp_event& out) {
  Record& record = *closed_.back();
  closed_.pop_back();
  out = {.kind = TP_EVENT_CLOSED,
         .error = error_of(record.end),
         .handle = record.handle(),
         .context = record.context,
         .length = record.unacknowledged};
  handles_.free(record);
}

bool App::translate_rare(std::uint32_t queue_pair, const Event& event, tp_event& out) {
  if (event.kind == EventKind::request || event.kind == EventKind::withdrawn)
    return take_request(queue_pair, event, out);
  Record* record = handles_.find(event.tag);
  if (record == nullptr || !record->is_connection() || record->standing == Standing::ended) return false;
  out = {.handle = record->handle(), .context = record->context};
  switch (event.kind) {
    case EventKind::connected:
      if (std::exchange(record->incoming, false)) incoming_.erase(request_key(*record));
      if (record->standing == Standing::opening) record->standing = Standing::open;
      out.kind = TP_EVENT_CONNECTED;
      out.length = event.size;
      out.peer = to_api(event.peer);
      return true;
    case EventKind::reset:
      out.kind = TP_EVENT_RESET;
      return true;
    case EventKind::placed:
      note_place(*record, queue_pair, event);
      return false;
    case EventKind::elsewhere:
      try_elsewhere(*record);
      return false;
    case EventKind::closed:
      end(*record, event.status);
      return false;
    default:
      return false;
  }
}

[[gnu::always_inline]] inline bool App::translate(std::uint32_t queue_pair, const Event& event, tp_event& out) {
  if (event.kind <= EventKind::attention) return translate_data(queue_pair, event, out);
  return event.kind == EventKind::sent ? translate_sent(queue_pair, event, out)
                                       : translate_rare(queue_pair, event, out);
}

std::size_t App::read_events(std::byte* events, std::size_t event_size, std::size_t capacity) {
  std::size_t count = 0;
  // A caller built against another release has another size of event.
  const auto emit = [&](auto&& fill) __attribute__((always_inline)) {
    std::byte* place = events + count * event_size;
    if (event_size == sizeof(tp_event)) [[likely]] {
      count += fill(*reinterpret_cast<tp_event*>(place)) ? 1 : 0;
    } else if (tp_event event; fill(event)) {
      std::memset(place, 0, event_size);
      std::memcpy(place, &event, std::min(event_size, sizeof event));
      ++count;
    }
  };
  const auto emit_closed = [&] {
    while (!closed_.empty() && count < capacity) {
      emit([this](tp_event& out) {
        report_closed(out);
        return true;
      });
    }
  };

  emit_closed();
  for (std::size_t turn = 0; turn < queue_pairs_.size() && count < capacity; ++turn) {
    const std::uint32_t index = next_poll_worker_;
    next_poll_worker_ = index + 1 == queue_pairs_.size() ? 0 : index + 1;
    RingReader<Event>& ring = queue_pairs_[index].events;
    std::uint32_t waiting = ring.poll();
    if (waiting == 0) continue;
    for (; waiting != 0 && count < capacity; --waiting, ring.skip()) {
      emit([&](tp_event & out) __attribute__((always_inline)) { return translate(index, ring.peek(), out); });
      if (!closed_.empty()) [[unlikely]]
        emit_closed();
    }
    queue_pairs_[index].finish_reading();
    queue_pairs_[index].publish();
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
  for (QueuePair& queue_pair : queue_pairs_) queue_pair.header().app_asleep.announce();
  return std::ranges::all_of(queue_pairs_,
                             [](const QueuePair& queue_pair) { return queue_pair.events.available() == 0; });
}

Result<std::size_t> App::poll(std::byte* events, std::size_t event_size, std::size_t capacity, int timeout_ms) {
  if (batching_) flush();
  std::optional<ControlChannel::Deadline> deadline;
  for (;;) {
    // What the daemon said before it went is still delivered.
    const bool gone = daemon_gone_;
    if (const std::size_t count = read_events(events, event_size, capacity)) return count;
    if (gone) return tl::unexpected(Status::daemon_gone);
    if (timeout_ms == 0 && !has_descriptor_) {
      check_daemon_now_and_then();
      return 0;
    }
    if (!prepare_to_wait() || daemon_gone_) continue;
    if (timeout_ms == 0) return 0;

    if (!deadline) deadline = ControlChannel::deadline_in(timeout_ms);
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(*deadline - std::chrono::steady_clock::now());
    pollfd socket{wake_socket_.get(), POLLIN, 0};
    if (left <= 0ms || ::poll(&socket, 1, timeout_ms < 0 ? -1 : static_cast<int>(left.count())) <= 0) return 0;
  }
}

int App::descriptor() {
  has_descriptor_ = true;
  return wake_socket_.get();
}

}  // namespace triplane::client
