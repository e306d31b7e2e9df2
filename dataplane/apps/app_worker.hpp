// A worker's side of one app: its rings, and the private books on every buffer in its part of the region.
#pragma once

#include <atomic>

#include "dataplane/sessions/session.hpp"
#include "dataplane/snapshot.hpp"
#include "mempool/descriptor.hpp"

namespace triplane {

// A listener or a port. Each of an app's apps has its own copy.
struct Endpoint : RxQuota {
  std::uint16_t socket = 0;
  Options options;
};

// A chunk with the way back to its app. The app is null while the slot is the app's.
struct Send : Chunk {
  AppWorker* app = nullptr;
  Slot slot{};
};

struct AppWorkerSettings {
  AppId app{};
  int process = 0;
  std::uint8_t* memory = nullptr;
  QueuePairLayout layout{kLeastBuffers};
  int wake_socket = -1;  // Written to wake the app.
  int node = -1;
};

class AppWorker {
 public:
  // The worker moves it forward, and the control thread watches.
  enum class Life : std::uint8_t { serving, expelled, leaving, gone };

  explicit AppWorker(const AppWorkerSettings& settings);

  // ---- Receive buffers. A window is only ever promised from buffers that are set aside for it. ----

  // False when not even the protocol's least is left.
  [[nodiscard]] bool open_quota(RxQuota& quota, std::uint32_t wanted);
  void close_quota(RxQuota& quota);
  static void set_wanted(RxQuota& quota, std::uint32_t wanted);

  // Copies the payload into a buffer and posts an event for it, which the caller may add to. Null if there is no
  // buffer. The caller has checked the quota's room.
  [[gnu::always_inline]] Event* lend(RxQuota& quota, EventKind kind, Bytes payload) {
    return free_.take(
        payload.size(), [&](std::uint32_t size_class, std::uint32_t index) __attribute__((always_inline)) {
          Loan& loan = loans_[layout_.receive.number(size_class, index)];
          loan.quota = &quota;
          loan.generation = quota.generation;
          loan.attention = kind == EventKind::attention;
          if (kind != EventKind::attention) ++quota.lent;
          Event& event = post(kind);
          event.tag = quota.tag;
          event.value = static_cast<std::uint32_t>(make_slot(size_class, index));
          event.size = static_cast<std::uint16_t>(payload.size());
          store_bytes(memory_ + layout_.receive.offset(size_class, index), payload);
          return &event;
        });
  }

  bool lend_attention(RxQuota& quota, std::uint16_t code, Bytes payload);
  void note_reset(Session& session);

  // Takes back up to a batch of buffers that the app has released, and calls `on_room` with each one's quota.
  template <class OnRoom>
  unsigned collect_releases(OnRoom&& on_room) {
    const std::uint32_t count = std::min(kReleaseBatch, trusted(releases_));
    if (count == 0) return 0;
    std::array<Loan, kReleaseBatch> ended;
    RingReader<Slot> releases = releases_;  // A copy, which stays in registers.
    for (Loan& copy : std::span(ended).first(count)) {
      const Slot slot = releases.take();
      Loan* loan = layout_.receive.holds(slot) ? &loans_[layout_.receive.number(slot)] : nullptr;
      if (loan == nullptr || loan->quota == nullptr) [[unlikely]]
        return expel("it released a buffer that it did not hold");
      copy = *loan;
      loan->quota = nullptr;
      free_.give_back(slot);
      prefetch(*copy.quota);
    }
    releases_ = releases;
    releases_.finish();
    for (const Loan& loan : std::span(ended).first(count)) {
      if (settle(loan)) on_room(*loan.quota);
    }
    return count;
  }

  // ---- Commands and sends ----

  [[nodiscard]] std::uint32_t commands_waiting() { return trusted(commands_); }
  [[nodiscard]] RingReader<Command>& commands() { return commands_; }

  void prefetch_send(Slot slot) const {
    if (!layout_.send.holds(slot)) return;
    prefetch_to_read(memory_ + layout_.send.offset(slot));
    prefetch_to_write(&sends_[layout_.send.number(slot)]);
  }

  // Takes over the command's slot. Null, with the app expelled, if it had no right to offer that.
  [[nodiscard]] Send* begin_send(const Command& command) {
    const Slot slot{command.value};
    if (!layout_.send.holds(slot, command.size) || sends_[layout_.send.number(slot)].app != nullptr) [[unlikely]] {
      expel("it sent from a buffer that it did not hold");
      return nullptr;
    }
    ++sends_out_;
    std::uint32_t& high_water = sends_high_water_[class_of(slot)];
    if (index_of(slot) >= high_water) [[unlikely]]
      high_water = index_of(slot) + 1;
    Send& send = sends_[layout_.send.number(slot)];
    std::memset(static_cast<void*>(&send), 0, sizeof send);
    send.data = memory_ + layout_.send.offset(slot);
    send.size = command.size;
    send.code = command.code;
    send.type = command.type;
    send.end_of_message = (command.flags & kEndOfMessage) != 0;
    send.attention = (command.flags & kAttention) != 0;
    send.app = this;
    send.slot = slot;
    return &send;
  }

  void finish_send(Send& send, Status status) {
    send.app = nullptr;
    --sends_out_;
    Event& event = post(EventKind::sent);
    event.status = status;
    event.value = static_cast<std::uint32_t>(send.slot);
    event.size = status == Status::ok ? send.size : send.acknowledged;
    event.code = send.code;
  }

  // ---- Events. One that does not fit the ring waits in private memory, so none is ever lost. ----

  // A blank event, to be filled in place: one that was copied would have to wait for the stores of its fields.
  [[gnu::always_inline]] Event& post(EventKind kind) {
    Event& event = __builtin_expect(events_.has_known_room(), true) ? events_.claim() : claim_late();
    std::memset(static_cast<void*>(&event), 0, sizeof event);
    event.kind = kind;
    return event;
  }

  void post(const Event& event) { post(event.kind) = event; }

  // While the app is this far behind, nothing that a peer can repeat without limit is posted.
  [[nodiscard]] bool backlogged() const { return !backlog_.empty(); }

  // Shows the app its events, and wakes it if it sleeps. True if there were any.
  bool publish() {
    if (!backlog_.empty()) [[unlikely]]
      drain_backlog();
    if (!events_.publish()) return false;
    if (header().app_asleep.claim_wake_up()) [[unlikely]]
      wake_app();
    return true;
  }

  // ---- Sleep, and the end ----

  void announce_sleep();
  void withdraw_sleep();
  [[nodiscard]] int doorbell() const { return doorbell_.get(); }
  void show_station(Network network, const Station& station);

  // Stops listening to an app that broke the rules. Returns 0, the count of work done.
  [[gnu::cold]] unsigned expel(const char* offence);
  // The app has gone. Connections that it closed may go on until the deadline.
  void leave(Instant deadline);
  void set_gone() { life_.store(Life::gone, std::memory_order_release); }

  [[nodiscard]] Life life() const { return life_.load(std::memory_order_acquire); }
  [[nodiscard]] const char* offence() const { return offence_; }
  [[nodiscard]] Instant deadline() const { return deadline_; }
  [[nodiscard]] AppId id() const { return id_; }
  [[nodiscard]] int process() const { return process_; }
  [[nodiscard]] Endpoint& endpoint(std::uint32_t index) { return endpoints_[index]; }
  [[nodiscard]] int node() const { return node_; }
  [[nodiscard]] std::uint32_t buffers() const { return layout_.buffers; }
  [[nodiscard]] std::uint32_t buffers_lent() const { return free_.in_use(); }
  [[nodiscard]] std::uint32_t buffers_set_aside() const { return set_aside_; }
  [[nodiscard]] std::uint32_t sends_out() const { return sends_out_; }
  [[nodiscard]] std::uint32_t events_waiting() const { return events_.fill() + backlog_.size(); }

  List<Session, OfApp> sessions;
  List<Session, OfApp> lingering;  // Closing when the app left.
  std::uint32_t connections = 0;
  std::uint32_t requests = 0;  // Not yet answered.

 private:
  static constexpr std::uint32_t kReleaseBatch = 64;

  struct Loan {
    RxQuota* quota;  // Null while the buffer is free.
    std::uint32_t generation;
    bool attention;
  };

  [[nodiscard]] QueuePairHeader& header() const { return *reinterpret_cast<QueuePairHeader*>(memory_); }

  template <class T>
  [[nodiscard]] std::uint32_t trusted(const RingReader<T>& ring) {
    const std::uint32_t available = ring.poll();
    return available <= ring.capacity() ? available : expel("it overran a ring");
  }

  // Ends a loan, and says whether its quota has more room now.
  [[nodiscard]] bool settle(const Loan& loan) {
    RxQuota& quota = *loan.quota;
    const bool open = quota.generation == loan.generation;
    if (!open || loan.attention) [[unlikely]] {
      if (open) quota.attention_lent = false;
      --set_aside_;
      return false;
    }
    --quota.lent;
    if (quota.allowance != quota.wanted || set_aside_ > scarce_above_) [[unlikely]]
      rebalance(quota);
    return true;
  }

  void rebalance(RxQuota& quota);
  [[gnu::cold]] Event& claim_late();
  [[gnu::cold]] void drain_backlog();
  [[gnu::cold]] void wake_app() const;

  std::uint8_t* memory_;
  QueuePairLayout layout_;
  RingReader<Command> commands_;
  RingReader<Slot> releases_;
  RingWriter<Event> events_;
  Fifo<Event> backlog_;
  Event unread_;  // Where events go once nobody will read them.
  SlotPool free_;
  LazyArray<Loan> loans_;
  LazyArray<Send> sends_;
  LazyArray<Endpoint> endpoints_;
  SlotCounts sends_high_water_{};
  std::uint32_t sends_out_ = 0;
  std::uint32_t set_aside_ = 0;
  std::uint32_t scarce_above_;
  std::atomic<Life> life_ = Life::serving;
  const char* offence_ = nullptr;
  Instant deadline_ = kNever;
  AppId id_;
  int process_;
  int node_;
  int wake_socket_;
  Descriptor doorbell_;
};

}  // namespace triplane
