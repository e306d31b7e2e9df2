// One attachment to the daemon: what a tp_app is. Its calls are spread over files by topic.
#pragma once

#include <deque>
#include <list>
#include <memory>
#include <unordered_map>

#include "control/client/control_channel.hpp"
#include "control/client/fork_guard.hpp"
#include "control/client/local_events.hpp"
#include "control/client/queue_pair.hpp"
#include "dataplane/sessions/affinity_table.hpp"

namespace triplane::client {

// An app's options: the daemon's part, and the library's own.
struct Choices {
  Options options;
  std::uint32_t send_buffer = 1U << 18;
  std::uint16_t initial_grant = 0;
};

class App {
 public:
  // ---- attach.cpp ----
  [[nodiscard]] static Result<std::unique_ptr<App>> attach(const tp_attach_options& options);
  App(ControlChannel channel, const Steering& steering, std::uint32_t buffers, std::uint32_t home,
      std::vector<Descriptor> descriptors);

  [[nodiscard]] ControlChannel& channel() { return channel_; }
  [[nodiscard]] std::uint32_t workers() const { return steering_.workers; }
  [[nodiscard]] Record* find(tp_handle handle) const { return handles_.find(handle); }
  [[nodiscard]] Record& place_of(tp_handle handle) const { return handles_.place_of(handle); }

  void batch() { batching_ = true; }
  void flush();
  // Hands over what is left, unless a fork has given the attachment to another process or may yet.
  void detach();

  [[nodiscard]] bool on_fast_path() const { return flags_.load(std::memory_order_relaxed) == 0; }
  [[nodiscard]] bool forked() const { return (flags_.load(std::memory_order_relaxed) & kForked) != 0; }
  // Whether this process may use the attachment. After a fork, asking claims it.
  [[nodiscard, gnu::always_inline]] bool owned() { return !forked() || claim(); }
  // Closes a listener or a port when this process next uses the attachment.
  Status close_once_owned(const Record& record);

  // ---- connections.cpp ----
  Result<tp_handle> listen(const Address& address, const Choices& choices);
  Result<tp_handle> connect(const Address& address, const Choices& choices);
  Status accept(Record& record, const std::optional<Choices>& choices);
  Status decline(Record& record, Op how);
  Status close(Record& record);
  Status abort(Record& record, Op how);
  Status configure(Record& record, const Choices& choices);
  Status grant(Record& record, std::uint32_t packets);
  Status forward_reset(Record& record);
  Result<SessionRecord> status(Record& record);

  // ---- sending.cpp ----
  Status send(Record& record, const tp_message& message);
  Status reserve(Record& record, const tp_message& message, void*& room);
  // The same for the usual message, on a handle in that state. False, with nothing done, if anything is unusual.
  template <HandleState State>
  bool send_at_once(Record& record, const tp_message& message, int& result);
  template <HandleState State>
  bool reserve_at_once(Record& record, const tp_message& message, void*& room);

  // ---- events.cpp ----
  Result<std::size_t> poll(std::byte* events, std::size_t event_size, std::size_t capacity, int timeout_ms);
  Status release(std::span<const tp_buffer> buffers);

  // ---- local_events.cpp ----
  Result<std::size_t> poll_slowly(std::byte* events, std::size_t event_size, std::size_t capacity, int timeout_ms);
  int descriptor();

  // ---- lookups.cpp ----
  Result<tp_handle> start_lookup(const Target& target, bool first_only, int timeout_ms);

 private:
  struct Listening {
    Address address;
    Choices choices;
  };

  // A connect, kept until a worker takes it.
  struct Attempt {
    Command command;
    CommandTail tail;
    Options options;
    std::uint32_t workers_tried;
  };

  struct Incoming {
    Record* record;
    std::shared_ptr<const Listening> listening;
  };

  struct Reservation {
    QueuePair* queue_pair = nullptr;  // Null while there is none.
    SlotBuffer buffer;
    std::size_t length = 0;
  };

  template <class T>
  [[nodiscard, gnu::always_inline]] bool wait_for_room(QueuePair& queue_pair, RingWriter<T>& ring,
                                                       std::uint32_t count) {
    while (!ring.has_room(count)) [[unlikely]] {
      if (!let_worker_run(queue_pair)) return false;
    }
    return true;
  }

  [[gnu::cold]] bool claim();
  bool let_worker_run(QueuePair& queue_pair);
  Status post(std::uint32_t queue_pair, const Command& command, const CommandTail& tail = {},
              const Options* options = nullptr);
  Status post_ending(Record& record, Op how);
  [[nodiscard]] bool is_open(const Record& record) const;
  Status close_endpoint(Record& record);
  [[nodiscard]] static std::uint64_t request_key(const Record& record);

  [[nodiscard]] QueuePair* queue_pair_for(const Record& record, const tp_message& message);
  [[nodiscard]] std::uint32_t worker_for(const Address& peer) const;
  void drop_reservation();
  template <HandleState State>
  [[nodiscard]] QueuePair* usual_queue_pair(const Record& record, const tp_message& message);

  std::size_t read_resized_events(std::byte* events, std::size_t event_size, std::size_t capacity);
  std::size_t read_events(std::span<tp_event> events);
  const Event* read_run(QueuePair& queue_pair, tp_buffer high_half, std::span<const Event> events, tp_event* out);
  const Event* read_datagrams(QueuePair& queue_pair, tp_buffer high_half, std::span<const Event> cells, tp_event* out);
  tp_event* read_one(std::uint32_t worker, tp_event* out, tp_event* end);
  tp_event* read_ring(std::uint32_t worker, std::uint32_t waiting, tp_event* out, tp_event* end);
  void complete_rarely(Record& record, const Event& event, std::uint32_t length, tp_event& out);
  bool translate_rare(std::uint32_t queue_pair, const Event& event, const Address& peer, tp_event& out);
  bool take_request(std::uint32_t queue_pair, const Event& event, const Address& peer, tp_event& out);
  void note_place(Record& record, std::uint32_t queue_pair, const Event& event);
  void try_elsewhere(Record& record, Status reason);
  [[nodiscard]] std::uint8_t first_worker_for(const Address& peer);

  // The node as the workers' keys have it.
  [[nodiscard]] NodeAddress key_of(const Address& peer) const {
    const QueuePairHeader& header = queue_pairs_.front().header();
    const auto network = static_cast<std::size_t>(facts(peer.protocol).network);
    const Station us{.address = {header.local_networks[network].load(std::memory_order_relaxed),
                                 header.local_nodes[network].load(std::memory_order_relaxed)}};
    const NodeAddress node = us.absolute(peer.node_address());
    return {us.key_network(node.network), node.node};
  }

  // The worker whose queue its frames arrive on, if that is known.
  [[nodiscard]] std::optional<std::uint32_t> affinity_of(NodeAddress key) const {
    const auto worker = affinity_ ? affinity_->find(key) : std::nullopt;
    return worker && *worker < workers() ? worker : std::nullopt;
  }

  void end(Record& record, Status status);
  tp_event* report_closed(tp_event* out, const tp_event* end);
  bool give_back(QueuePair& queue_pair, Slot slot);
  bool prepare_to_wait();
  void drain_wake_socket();
  void check_daemon_now_and_then();

  // ---- early_sends.cpp ----
  [[nodiscard]] Status check_early_send(const Record& record, const tp_message& message) const;
  [[gnu::cold]] Status reserve_early(const Record& record, const tp_message& message, void*& room);
  [[gnu::cold]] Status send_early(Record& record, const tp_message& message);
  void note_connected(Record& record);
  bool post_early_sends(Record& record);
  void retry_early_sends();
  void fail_early_sends(Record& record, Status status);
  void finish_early_sends();

  void stop_lookup(Record& record, Status status);
  void read_lookups();
  void queue_event(Record& record, const tp_event& event, std::optional<Name> name = std::nullopt);
  std::size_t read_local_events(std::byte* events, std::size_t event_size, std::size_t capacity);
  [[nodiscard]] bool wait_until(ControlChannel::Deadline deadline) const;
  void wake_self();

  SlowPathFlags flags_{0};
  ControlChannel channel_;
  Steering steering_;
  std::optional<AffinityTable> affinity_;
  QueuePairLayout layout_;
  Mapping region_;
  Descriptor wake_socket_;
  std::vector<QueuePair> queue_pairs_;
  Handles handles_;
  Reservation reservation_;
  std::uint32_t home_;
  std::uint32_t next_connect_worker_ = 0;
  std::uint32_t next_poll_worker_ = 0;
  bool batching_ = false;
  bool has_descriptor_ = false;
  bool daemon_gone_ = false;
  std::int64_t last_check_ = 0;
  std::vector<Record*> closed_;  // Each is owed its TP_EVENT_CLOSED.

  IndexPool endpoint_indices_{kMaxEndpoints};
  std::unordered_map<std::uint32_t, std::shared_ptr<const Listening>> listening_;  // By the endpoint's index.
  std::unordered_map<std::uint32_t, Attempt> attempts_;                            // By the record's index.
  std::unordered_map<std::uint64_t, Incoming> incoming_;  // Until the daemon knows the record's tag.

  ForkGuard fork_guard_{flags_};
  std::vector<tp_handle> closes_once_owned_;
  std::unordered_map<std::uint32_t, EarlySends> early_;  // By the record's index.
  std::vector<tp_handle> awaiting_buffers_;              // Open, with early sends that found no buffer.
  std::vector<std::uint8_t> early_room_;                 // What tp_reserve gives before a connection is open.
  std::unordered_map<std::uint32_t, Lookup> lookups_;    // By the request's serial.
  std::deque<LocalEvent> local_events_;
  std::list<LentName> lent_names_;
};

// Status::limit, with the detail for a session that no worker can hold.
[[gnu::cold]] Status no_room_for_session(Protocol protocol);

[[nodiscard]] constexpr int error_of(Status status) { return -static_cast<int>(status); }

[[nodiscard]] constexpr Protocol protocol_of(std::int64_t number) {
  return number > 0 && number <= std::ssize(kProtocols) ? static_cast<Protocol>(number) : Protocol::none;
}

[[nodiscard]] constexpr Address from_api(const tp_address& address) {
  return {address.node, address.network, address.socket, protocol_of(address.protocol)};
}

[[nodiscard]] constexpr tp_address to_api(const Address& address) {
  return {address.node, address.network, address.socket, static_cast<std::uint16_t>(address.protocol)};
}

}  // namespace triplane::client
