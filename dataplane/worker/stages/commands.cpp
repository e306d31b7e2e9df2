// Checks an app's commands, and turns them into calls that keep the engine contract.
//
// What the library never sends gets the app expelled. What can come from an honest race, such as a send that crosses
// the peer's close, or a name that is no longer the app's, is refused or ignored.
#include "dataplane/worker/commands/send.hpp"
#include "dataplane/worker/general_path.hpp"
#include "dataplane/worker/stages/stages.hpp"

namespace triplane {

namespace {

// A private copy of a send's cells, with the session that it most likely goes through.
template <class E>
struct Request {
  Command command;
  CommandTail tail;
  typename Host<E>::Entry* entry;
};

// How many of the waiting commands a pass takes. An app with no more than a burst in flight waits for its answers, so
// that goes in two halves: the peer and the app can then work on the first while the worker sends the second.
constexpr std::uint32_t share_of(std::uint32_t waiting) {
  return std::min(waiting, waiting <= kBurst ? kBurst / 2 : kBurst);
}

// Takes up to a burst of commands, as far as they are sends of this protocol. Returns how many cells they had.
template <class E>
[[gnu::noinline, gnu::flatten]] std::uint32_t execute_run(Transports& transports, AppWorker& app,
                                                          std::uint32_t waiting) {
  constexpr bool kConnected = facts(E::kProtocol).connected;
  constexpr Op kSend = kConnected ? Op::send : Op::send_to;
  constexpr std::uint32_t kCells = Command{kSend}.cells();
  Host<E>& host = transports.of<E>();

  // Uninitialised: it is written before it is read.
  union Room {
    Room() {}
    std::array<Request<E>, kBurst> requests;
  } room;
  auto end = room.requests.begin();
  const RingReader<Command> ring = app.commands;
  const std::uint32_t most = share_of(waiting / kCells) * kCells;
  std::uint32_t taken = 0;
  for (; taken != most; taken += kCells, ++end) {
    ring.copy(ring.peek(taken), &end->command);
    const Command& command = end->command;
    if (command.op != kSend || command.protocol != E::kProtocol) break;
    if constexpr (kConnected) {
      end->entry = &host.table.at_or_blank(command.target);
    } else {
      ring.copy(ring.peek(taken + 1), &end->tail);
      // A run of messages to one node shares its look-up.
      const bool same_node =
          taken != 0 && end[-1].tail.node == end->tail.node && end[-1].tail.network == end->tail.network;
      end->entry = same_node ? end[-1].entry : &host.table.likely_elected_for(likely_key(host, end->tail));
      prefetch_to_read(&end->entry->key);
    }
    prefetch(end->entry->head());
  }
  app.commands.skip(taken);

  for (const Request<E>& request : std::span(room.requests.begin(), end)) {
    if constexpr (kConnected) {
      send_on_connection(host, app, request.command, *request.entry);
    } else {
      send_from_port(host, app, request.command, request.tail, *request.entry);
    }
  }
  return taken;
}

[[gnu::noinline]] unsigned serve_commands(Transports& transports, AppWorker& app, std::uint32_t waiting) {
  std::uint32_t taken = 0;
  while (taken < share_of(waiting) && app.attachment.serving()) {
    std::uint32_t cells = 0;
    transports.with(app.commands.peek().protocol,
                    [&]<class E>(Host<E>&) { cells = execute_run<E>(transports, app, waiting - taken); });
    if (cells == 0) {
      const Command command = app.commands.take();
      cells = command.cells();
      if (taken + cells > waiting) return app.attachment.expel("it sent a malformed command");
      execute_in_general(transports, app, command);
    }
    taken += cells;
  }
  app.commands.finish();
  return taken;
}

}  // namespace

unsigned execute_commands(Context& context, Transports& transports) {
  unsigned work = 0;
  for (AppWorker* app : context.apps) {
    if (!app->attachment.serving()) [[unlikely]]
      continue;
    app->tx.prefetch_next();
    if (const std::uint32_t waiting = app->commands_waiting()) work += serve_commands(transports, *app, waiting);
    if (!app->attachment.serving()) [[unlikely]]
      context.outbox.alert_control();
  }
  return work;
}

void catch_up(Transports& transports, AppWorker& app) {
  for (std::uint32_t left = app.commands_waiting(); left != 0 && app.attachment.serving();) {
    const unsigned taken = serve_commands(transports, app, left);
    left = taken == 0 ? 0 : left - std::min(left, taken);
  }
}

}  // namespace triplane
