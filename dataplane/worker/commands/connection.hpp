// An app's commands that open, change and end connections.
#pragma once

#include "dataplane/worker/commands/connect.hpp"

namespace triplane {

template <class E>
void answer_request(Host<E>& host, Session& session, const Command& command, const CommandTail& tail,
                    const Options& options) {
  auto& state = host.state_of(session);
  if (command.op != Op::accept)
    return refuse(host, state, command.op == Op::refuse ? Refusal::deny : Refusal::handed_over);
  --session.app->requests;
  RxBuffers::set_wanted(session, options.receive_window);
  assign_to_app(session, command, tail, options);
  accept(host, state, options);
}

template <class E>
void control_connection(Host<E>& host, Session& session, const Command& command, const CommandTail& tail,
                        const Options& options) {
  auto& state = host.state_of(session);
  const AppPhase app_phase = session.app_phase;
  switch (command.op) {
    case Op::accept:
    case Op::refuse:
    case Op::hand_over:
      if (app_phase == AppPhase::requested) answer_request(host, session, command, tail, options);
      return;
    case Op::configure:
      if (app_phase != AppPhase::open) return;
      RxBuffers::set_wanted(session, options.receive_window);
      return configure(host, state, options);
    case Op::close:
      if (app_phase != AppPhase::opening && app_phase != AppPhase::open) return;
      session.app_phase = AppPhase::closing;
      return close(host, state);
    case Op::abort:
      return abort(host, state, Abort::by_app);
    case Op::abandon:
      return abort(host, state, Abort::abandoned);
    case Op::grant:
      if (session.grant == Session::kNoGrantNeeded) return;
      session.grant = std::min<std::uint64_t>(std::uint64_t{session.grant} + command.value, 0xfffe);
      return on_room(host, state);
    case Op::forward_reset:
      if constexpr (requires { forward_reset(host, state); }) {
        if (app_phase == AppPhase::open) forward_reset(host, state);
      }
      return;
    default:
      session.app->attachment.expel("it sent an unknown command");
  }
}

// Any command but a send. Its options, if it has any, are still in the ring.
template <class E>
[[gnu::noinline]] void execute_rare(Host<E>& host, AppWorker& app, const Command& command, const CommandTail& tail) {
  Options options;
  if (command.has_options()) {
    OptionCells cells;
    for (Command& cell : cells) cell = app.commands.take();
    options = std::bit_cast<Options>(cells);
    if (validate(E::kProtocol, options) != Status::ok)
      return void(app.attachment.expel("it sent options that are out of range"));
  }
  if (command.op == Op::connect) {
    if (!is_destination(tail.address(E::kProtocol)))
      return void(app.attachment.expel("it connected to an invalid address"));
    start_connection(host, app, command, tail, options);
  } else if (Session& session = host.table.at_or_blank(command.target); is_named_by(session, app, command.generation)) {
    control_connection(host, session, command, tail, options);
  }
}

}  // namespace triplane
