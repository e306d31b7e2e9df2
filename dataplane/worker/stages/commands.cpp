// Checks an app's commands, and turns them into calls that keep the engine contract.
//
// What the library never sends gets the app expelled. What can come from an honest race, such as a send that crosses
// the peer's close, or a name that is no longer the app's, is refused or ignored.
#include "dataplane/worker/commands/send.hpp"
#include "dataplane/worker/general_path.hpp"
#include "dataplane/worker/stages/stages.hpp"

namespace triplane {

namespace {

// Takes up to a burst of commands, as far as they are for this protocol. Returns how many cells they had.
template <class E>
[[gnu::noinline, gnu::flatten]] std::uint32_t execute_run(Transports& transports, AppWorker& app,
                                                          std::uint32_t waiting) {
  constexpr Op kSend = facts(E::kProtocol).connected ? Op::send : Op::send_to;
  constexpr std::uint32_t kCells = Command{kSend}.cells();
  Host<E>& host = transports.of<E>();

  // These reads are only hints, so it does not matter if the app changes the commands meanwhile.
  RingReader<Command> ring = app.commands;
  std::array<Session*, kBurst> guesses;
  std::uint32_t sends = 0;
  for (const std::uint32_t most = std::min(waiting / kCells, kBurst); sends != most; ++sends) {
    const Command& command = ring.peek(sends * kCells);
    if (command.op != kSend || command.protocol != E::kProtocol) break;
    guesses[sends] = prefetch_target(host, command, ring.peek(sends * kCells + 1));
  }

  for (std::uint32_t send = 0; send != sends; ++send) {
    const Command command = ring.take();
    app.tx.prefetch(Slot{command.value}, command.size);
    if constexpr (facts(E::kProtocol).connected) {
      send_on_connection(host, app, command);
    } else {
      send_from_port(host, app, command, std::bit_cast<CommandTail>(ring.take()), guesses[send]);
    }
  }
  app.commands.skip(sends * kCells);
  return sends * kCells;
}

[[gnu::noinline]] unsigned serve_commands(Transports& transports, AppWorker& app, std::uint32_t waiting) {
  std::uint32_t taken = 0;
  while (taken < std::min(waiting, kBurst) && app.attachment.serving()) {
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
