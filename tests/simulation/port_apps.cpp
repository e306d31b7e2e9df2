#include "tests/simulation/apps.hpp"

namespace triplane::simulation {
namespace {

constexpr std::uint16_t kRoomyPort = 0x100;
constexpr std::uint16_t kTightPort = 0x101;  // It fills up during the faults.
constexpr std::uint16_t kMissingPort = 0x102;
constexpr std::size_t kNumberSize = 4;  // A message starts with its own number.
constexpr std::size_t kPacketPayload = 1450;

struct PortSend {
  const Machine* sender = nullptr;
  Address from;
  const Machine* addressee = nullptr;  // The life that the node was in at the time.
  std::uint16_t to_port = 0;
  Bytes body;
  bool promised = false;  // The network gives it no excuse to fail.
  test::Send* send = nullptr;
  const Machine* taken_by = nullptr;

  [[nodiscard]] bool refused() const { return send->status == Status::no_port || send->status == Status::no_room; }
};

class PortApps : public Apps {
 public:
  explicit PortApps(World& world)
      : world_(world),
        random_(world.random),
        warm_up_(world.wraps ? 2 * draw_warm_up(random_) : 0),
        faulty_sends_(world.wraps ? 300 : random_.one_of({5, 30, 100})),
        pause_(random_.percent(20) ? 0s : 6 * world.plan().length / static_cast<int>(faulty_sends_)) {
    world.tally["wraps"] += world.wraps ? 1 : 0;
  }

  void booted(Machine& machine) override {
    machine.records().ports[kRoomyPort].room = std::numeric_limits<std::uint32_t>::max();
    machine.records().ports[kTightPort].room = 1;
    std::erase_if(unfinished_, [&](const auto& entry) { return !messages_[entry.second].sender->running; });
  }

  void observe() override {
    for (std::size_t node = 0; node < world_.nodes(); ++node) {
      const Machine& machine = world_.machine(node);
      for (auto& [number, port] : machine.records().ports) {
        for (const test::PortMessage& message : std::exchange(port.messages, {})) arrived(machine, number, message);
      }
      for (const test::Send* send : std::exchange(machine.records().completions, {})) {
        completed(unfinished_.extract(send).mapped());
      }
    }
  }

  Instant act() override {
    for (; warm_up_ != 0 && unfinished_.size() < 64; --warm_up_) send(warm_up_ % 2, 1 - warm_up_ % 2, kRoomyPort, 0);
    if (world_.period() == Period::calm) {
      for (; calm_sends_ != 0; --calm_sends_) send_any();
    }
    if (world_.period() != Period::faults) return kNever;
    while (faulty_sends_ != 0 && next_send_ <= world_.now()) {
      --faulty_sends_;
      send_any();
      if (random_.percent(10)) cancel_one();
      if (random_.percent(30)) next_send_ = world_.now() + random_.up_to(pause_);
    }
    return faulty_sends_ == 0 ? kNever : next_send_;
  }

  [[nodiscard]] bool warmed_up() const override { return warm_up_ == 0 && unfinished_.empty(); }
  [[nodiscard]] bool finished() const override { return unfinished_.empty(); }

 private:
  void send_any() {
    const std::size_t choice = world_.wraps ? 2 : world_.nodes();
    const std::size_t from = random_.below(choice);
    const std::size_t to = world_.wraps ? 1 - from : random_.below(choice);
    const std::size_t most = facts(Protocol::ipc).max_message - kNumberSize;
    const std::size_t whole_packets = random_.between(1, 3) * kPacketPayload - kNumberSize;
    const std::size_t size =
        random_.one_of({random_.scaled(most), random_.below(most), most, whole_packets, whole_packets + 1});
    if (random_.percent(20)) world_.machine(to).records().ports[kTightPort].room = random_.between<std::uint32_t>(0, 3);
    send(from, to, random_.one_of({kRoomyPort, kRoomyPort, kRoomyPort, kTightPort, kTightPort, kMissingPort}), size);
  }

  void send(std::size_t from, std::size_t to, std::uint16_t port, std::size_t size) {
    const auto number = static_cast<std::uint32_t>(messages_.size());
    PortSend& message = messages_.emplace_back(PortSend{
        .sender = &world_.machine(from),
        .from = world_.address(from, random_.between<std::uint16_t>(0x200, 0x203)),
        .addressee = &world_.machine(to),
        .to_port = port,
        .body = random_.bytes(size),
        .promised = world_.plan().gentle || world_.period() == Period::calm,
    });
    test::Buffer payload(kNumberSize);
    store32(payload.data(), number);
    std::ranges::copy(message.body, std::back_inserter(payload));
    world_.trace(from, "writes message {}: {} bytes for port {:x} of node {}", number, payload.size(), port, to);
    const Chunk details{.from_socket = message.from.socket, .message_length = random_.percent(20)};
    message.send = &message.sender->host->send_to(world_.address(to, port), payload, details);
    unfinished_[message.send] = number;
  }

  // As when the sending app dies.
  void cancel_one() {
    const std::size_t number = messages_.size() - 1 - random_.scaled(messages_.size() - 1);
    const PortSend& message = messages_[number];
    if (message.send->status) return;
    world_.trace(message.sender->node, "cancels message {}", number);
    ++world_.tally["cancelled"];
    message.send->chunk.cancelled = true;
  }

  void arrived(const Machine& receiver, std::uint16_t port, const test::PortMessage& arrival) {
    require(arrival.bytes.size() >= kNumberSize && load32(arrival.bytes.data()) < messages_.size(),
            "what arrived is not what was sent");
    const std::size_t number = load32(arrival.bytes.data());
    world_.trace(receiver.node, "takes message {}", number);
    world_.progress("deliveries");
    PortSend& message = messages_[number];
    require(std::ranges::equal(Bytes(arrival.bytes).subspan(kNumberSize), message.body),
            "what arrived is not what was sent");
    require(arrival.from == message.from && receiver.node == message.addressee->node && port == message.to_port,
            "a message arrived at the wrong port, or from the wrong one");
    require(std::exchange(message.taken_by, &receiver) != &receiver, "a message arrived twice");
    // IPC has no handshake, so a node that has rebooted takes a late copy of a first message for a new one.
    if (&receiver != message.addressee) return;
    require(!message.refused(), "a message arrived that was reported refused");

    // One that was reported lost may still be on its way when a new connection overtakes it.
    const bool given_up = message.send->status && message.send->status != Status::ok;
    std::size_t& least = next_in_order_[{message.sender, &receiver}];
    require(number >= least || given_up, "messages arrived out of order");
    least = std::max(least, number + 1);
  }

  void completed(std::size_t number) {
    const PortSend& message = messages_[number];
    const Status status = message.send->status.value();
    world_.trace(message.sender->node, "message {}: {}", number, explain(status));
    world_.progress(status == Status::ok ? "sends done" : message.refused() ? "refusals" : "sends failed");
    if (status == Status::ok) {
      return require(message.taken_by != nullptr, "a send was reported done that the peer did not take");
    }
    if (!message.refused()) {
      return require(!message.promised || message.send->chunk.cancelled,
                     "a send failed on a link that was good enough");
    }
    require(message.taken_by == nullptr || !message.taken_by->running, "a message that arrived was reported refused");
    const bool missing = status == Status::no_port;
    require(message.send->chunk.code == (missing ? 157 : 162), "a refusal carries the wrong VINES code");
    // A node that is short of memory may have no room for a message to any port.
    require(missing ? message.to_port == kMissingPort : message.to_port == kTightPort || short_of_memory(message),
            "a refusal reached the sender of another message");
  }

  [[nodiscard]] bool short_of_memory(const PortSend& message) const {
    return std::ranges::any_of(world_.plan().outages, [&](const Outage& outage) {
      return outage.kind == Outage::Kind::few_held && outage.node == message.addressee->node;
    });
  }

  World& world_;
  Random& random_;
  std::size_t warm_up_;
  std::size_t faulty_sends_;
  std::size_t calm_sends_ = 8;
  Duration pause_;
  Instant next_send_;
  std::deque<PortSend> messages_;
  std::map<const test::Send*, std::size_t> unfinished_;
  std::map<std::pair<const Machine*, const Machine*>, std::size_t> next_in_order_;
};

}  // namespace

std::unique_ptr<Apps> make_port_apps(World& world) { return std::make_unique<PortApps>(world); }

}  // namespace triplane::simulation
