#include "control/cli/relay/dispatcher.hpp"

#include "control/cli/support/attach.hpp"

namespace triplane::cli {

Dispatcher::Dispatcher(Loop& loop, tp::App& app) : Task{loop}, app_{app} { watch(app.descriptor()); }

void Dispatcher::on_request(const tp::Listener& listener, Handler answer) {
  add(listener.get(), [answer = std::move(answer)](tp::Event& event) {
    if (event.kind == TP_EVENT_CLOSED) throw api_failure("cannot go on listening", event.error);
    answer(event);
  });
}

void Dispatcher::step() {
  std::span<tp::Event> events;
  try {
    events = app_.poll(tp::Timeout{0});
  } catch (const tp::Error& error) {
    finish();
    return close_all(error.code());
  }
  if (events.empty()) return;

  // The descriptor says nothing until a poll has found nothing. That poll also hands over the batch.
  app_.batch();
  for (tp::Event& event : events) {
    const auto found = handlers_.find(event.kind == TP_EVENT_REQUEST ? event.listener : event.handle);
    if (found != handlers_.end()) found->second(event);
  }
  wake();
}

void Dispatcher::close_all(int error) {
  for (const auto& [handle, handler] : handlers_) {
    tp::Event closed{.kind = TP_EVENT_CLOSED, .error = error, .handle = handle};
    handler(closed);
  }
}

}  // namespace triplane::cli
