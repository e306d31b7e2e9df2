// What an app can put in its rings and on the control socket, against a real node.
#include <stdexcept>

#include "control/daemon/daemon.hpp"
#include "control/daemon/local_node.hpp"
#include "dataplane/port/ring_link.hpp"
#include "tests/control/client/raw_app.hpp"
#include "tests/fuzz/targets.hpp"

namespace triplane::fuzz {
namespace {

// One node for the whole run, with nothing at the other end of its link. Apps reach each other on the node itself.
LocalNode& fuzzed_node() {
  struct Bench {
    Eal eal{{.memory = 256 << 20}};
    RingLink link;
    LocalNode node{{.dataplane = {.lcores = {0, 0}, .max_sessions = 1024, .max_adsp_sessions = 1024},
                    .port = link.end(0),
                    .control = {.max_apps = 100'000, .max_app_buffers = 1024}}};
  };
  static auto* const bench = new Bench;
  return bench->node;
}

template <class T>
T next_item(Bytes& input) {
  T item{};
  const std::size_t size = std::min(input.size(), sizeof item);
  if (size != 0) std::memcpy(static_cast<void*>(&item), input.data(), size);
  input = input.subspan(size);
  return item;
}

// Also lets every worker make a pass. Returns how many apps the busiest of them has.
std::size_t check_the_books() {
  std::size_t apps = 0;
  for (const WorkerSnapshot& worker : fuzzed_node().daemon().dataplane().snapshots()) {
    apps = std::max(apps, worker.apps.size());
    for (const AppSnapshot& queue_pair : worker.apps) {
      if (queue_pair.buffers_lent > queue_pair.buffers_set_aside || queue_pair.buffers_set_aside > queue_pair.buffers) {
        throw std::logic_error("a worker has promised buffers that it does not have");
      }
    }
  }
  return apps;
}

class RingPlayer {
 public:
  RingPlayer() : app_(fuzzed_node().socket_path()) {
    for (const ProtocolFacts& each : kProtocols) {
      const auto index = static_cast<std::uint32_t>(index_of(each.protocol));
      app_.channel.call({.call = Call::listen,
                         .number = index,
                         .address = {.socket = 200, .protocol = each.protocol},
                         .options = {.receive_window = 2}});
    }
  }

  // Most steps are close to what the library would do, or the app would be expelled before it got anywhere.
  void step(Bytes& input) {
    const auto [kind, pick] = next_item<std::array<std::uint8_t, 2>>(input);
    const std::size_t queue_pair = pick % app_.queue_pairs.size();
    if (kind == 0xff) {
      app_.region
          .data()[queue_pair * app_.layout.size + next_item<std::uint32_t>(input) % offsetof(QueuePairHeader, resets)] =
          pick;
    } else if (kind == 0xfe) {
      post(queue_pair, next_item<Command>(input), next_item<CommandTail>(input), next_item<Options>(input));
    } else if (kind % 16 == 0) {
      read_events(pick % 4 != 0);
    } else {
      post_plausible(kind, pick, input);
    }
  }

  // An app that is expelled gets no time to finish its connections.
  void offend() {
    for (client::QueuePair& queue_pair : app_.queue_pairs) queue_pair.header().releases.cursors.written += 1U << 30;
    app_.ring_doorbells();
    check_the_books();
  }

 private:
  void post(std::size_t queue_pair, const Command& command, const CommandTail& tail, const Options& options) {
    if (app_.queue_pairs[queue_pair].commands.has_room(command.cells())) app_.post(queue_pair, command, tail, options);
  }

  void post_plausible(std::uint8_t kind, std::uint8_t pick, Bytes& input) {
    const auto [a, b, c] = next_item<std::array<std::uint8_t, 3>>(input);
    std::size_t queue_pair = pick % app_.queue_pairs.size();
    Command command{.op = static_cast<Op>(kind % 16 % 12 + 1),
                    .flags = b,
                    .type = c,
                    .protocol = static_cast<Protocol>(a % 3 + 1),
                    .value = app_.layout.send.first(1) + next_slot_++ % 16,
                    .size = static_cast<std::uint16_t>(a * 6)};
    if (command.op == Op::send_to) {
      command.target = 3 + a % 4;
      command.protocol = kProtocols[command.target].protocol;
    } else if (command.op != Op::connect && !sessions_.empty()) {
      const auto& [where, event, peer] = sessions_[pick % sessions_.size()];
      queue_pair = where;
      command.target = event.value;
      command.generation = event.code;
      if (event.kind == EventKind::request) command.protocol = peer.protocol;
    }
    post(queue_pair, command, {.socket = 200, .code = c},
         {.flags = b % 4U, .receive_window = c % 4U, .send_window = b / 32U});
  }

  void read_events(bool release) {
    check_the_books();
    for (std::size_t index = 0; index < app_.queue_pairs.size(); ++index) {
      client::QueuePair& queue_pair = app_.queue_pairs[index];
      for (int left = 64; left != 0 && queue_pair.events.available() != 0; --left) {
        const Event event = queue_pair.events.take();
        const Address peer = event.has_peer() ? std::bit_cast<Address>(queue_pair.events.take()) : Address{};
        if (event.kind == EventKind::request || event.kind == EventKind::placed)
          sessions_.emplace_back(index, event, peer);
        if (release && event.lends_buffer() && queue_pair.releases.has_room())
          queue_pair.releases.claim() = Slot{event.value};
      }
      queue_pair.events.finish();
      queue_pair.wake(queue_pair.header().worker_awaits_room);
      queue_pair.publish();
    }
  }

  test::RawApp app_;
  std::vector<std::tuple<std::size_t, Event, Address>> sessions_;
  std::uint32_t next_slot_ = 0;
};

}  // namespace

void target::rings(Bytes input) {
  RingPlayer player;
  for (int steps = 0; steps < 200 && !input.empty(); ++steps) player.step(input);
  // Apps that linger would otherwise pile up until the daemon refused the next.
  if (check_the_books() > 16) player.offend();
}

void target::control(Bytes input) {
  ControlChannel channel = ControlChannel::open(fuzzed_node().socket_path()).value();
  for (int steps = 0; steps < 16 && !input.empty(); ++steps) {
    const auto [call, number, protocol, more] = next_item<std::array<std::uint8_t, 4>>(input);
    Request request{.call = static_cast<Call>(call % 12),
                    .number = number,
                    .address = {.socket = more, .protocol = static_cast<Protocol>(protocol % 9)}};
    if (more % 8 == 1) {
      const auto text = next_item<std::array<char, 24>>(input);
      request.text.pack({std::string_view(text.data(), text.size())});
    } else if (more % 8 == 2) {
      request.options = next_item<Options>(input);
    } else if (more % 8 == 3) {
      request = next_item<Request>(input);
      request.version = number == 0 ? request.version : kLayoutVersion;
    }
    channel.send(request);
  }
  // Its answer comes after all of the above have been taken.
  const auto last = channel.call({.call = Call{}});
  if (!last && last.error() == Status::no_daemon) throw std::logic_error("the daemon has stopped answering");
  check_the_books();
}

}  // namespace triplane::fuzz
