// Checks an app's commands, and turns them into calls that keep the engine contract.
//
// What the library never sends gets the app expelled. What can come from an honest race, such as a send that crosses
// the peer's close, or a name that is no longer the app's, is refused or ignored.
#include "dataplane/worker/commands/connection.hpp"
#include "dataplane/worker/commands/send.hpp"
#include "dataplane/worker/stages/stages.hpp"
#include "dataplane/worker/transports.hpp"

namespace triplane {

namespace {

template <class E>
[[gnu::always_inline]] inline void execute(Host<E>& host, AppWorker& app, const Command& command, Session* guess) {
  if constexpr (facts(E::kProtocol).connected) {
    if (command.op == Op::send) [[likely]]
      return send_on_connection(host, app, command);
    const auto tail = command.has_tail() ? std::bit_cast<CommandTail>(app.commands.take()) : CommandTail{};
    if (command.op == Op::attention) return send_on_connection(host, app, command, tail.code);
    execute_rare(host, app, command, tail);
  } else if (command.op == Op::send_to) {
    send_from_port(host, app, command, std::bit_cast<CommandTail>(app.commands.take()), guess);
  } else {
    app.attachment.expel("it sent a connection's command to a port");
  }
}

[[gnu::noinline, gnu::flatten]] unsigned serve_commands(Transports& transports, AppWorker& app) {
  const std::uint32_t waiting = app.commands_waiting();
  if (waiting == 0) return 0;
  RingReader<Command>& ring = app.commands;

  // These reads are only hints, so it does not matter if the app changes the commands meanwhile.
  std::array<Session*, kBurst> guesses;
  std::uint32_t count = 0;
  for (std::uint32_t cell = 0; cell < waiting && count < kBurst; ++count) {
    const Command& command = ring.peek(cell);
    app.tx.prefetch(Slot{command.value});
    guesses[count] = nullptr;
    transports.with(command.protocol,
                    [&](auto& host) { guesses[count] = prefetch_target(host, command, ring.peek(cell + 1)); });
    cell += command.cells();
  }

  std::uint32_t taken = 0;
  for (Session* guess : std::span(guesses).first(count)) {
    if (taken == waiting || !app.attachment.serving()) break;
    const Command command = ring.take();
    taken += command.cells();
    const auto run = [&](auto& host) __attribute__((always_inline)) { execute(host, app, command, guess); };
    if (taken > waiting || !transports.with(command.protocol, run)) app.attachment.expel("it sent a malformed command");
  }
  ring.finish();
  return taken;
}

}  // namespace

unsigned execute_commands(Context& context, Transports& transports) {
  unsigned work = 0;
  for (AppWorker* app : context.apps) {
    if (!app->attachment.serving()) [[unlikely]]
      continue;
    work += serve_commands(transports, *app);
    if (!app->attachment.serving()) [[unlikely]]
      context.outbox.alert_control();
  }
  return work;
}

void catch_up(Transports& transports, AppWorker& app) {
  for (std::uint32_t left = app.commands_waiting(); left != 0 && app.attachment.serving();) {
    const unsigned taken = serve_commands(transports, app);
    left = taken == 0 ? 0 : left - std::min(left, taken);
  }
}

}  // namespace triplane
