#include "bench/driver/client.hpp"

namespace triplane::bench {

Client::Client(tp::App& app, const ClientLoad& load) : app_(app), load_(load), streams_(load.connections) {
  for (Stream& stream : streams_) {
    if (load.to.protocol == TP_IPC) {
      stream.handle = ports_.emplace_back(app.listen({.protocol = TP_IPC}, load.options)).get();
      ++open_;
    } else {
      stream.handle = app.connect(load.to, load.options);
    }
    app.set_context(stream.handle, &stream);
  }
}

void Client::poll(tp::Timeout timeout) {
  const std::span<tp::Event> events = app_.poll(timeout);
  app_.batch();
  for (const tp::Event& event : events) take(event);
  app_.flush();
}

void Client::start_sending() {
  sending_ = true;
  app_.batch();
  for (Stream& stream : streams_) fill(stream);
  app_.flush();
}

void Client::close() {
  closing_ = true;
  if (!ports_.empty()) open_ = 0;
  for (const Stream& stream : streams_) app_.close(stream.handle);
}

void Client::take(const tp::Event& event) {
  Stream& stream = *static_cast<Stream*>(event.context);
  if (event.kind == TP_EVENT_SENT) {
    tp::check(event.error);
    ++totals_.acknowledged;
    load_.echoed ? fill(stream) : finish_message(stream);
  } else if (event.kind == TP_EVENT_DATA && load_.echoed) {
    const std::uint64_t before = totals_.received;
    check_event(event, stream.checker, index_of(stream), load_.payload, totals_);
    if (totals_.received != before) finish_message(stream);
  } else if (event.kind == TP_EVENT_CONNECTED) {
    ++open_;
  } else if (event.kind == TP_EVENT_CLOSED) {
    if (!closing_) throw tp::Error(event.error);
    --open_;
  }
}

void Client::finish_message(Stream& stream) {
  if (index_of(stream) == 0 && load_.in_flight == 1 && round_trips_.size() < 1'000'000) {
    round_trips_.push_back(since_sent_.elapsed().count() * 1e6);
  }
  --stream.in_flight;
  fill(stream);
}

void Client::fill(Stream& stream) {
  const std::uint32_t index = index_of(stream);
  for (; sending_ && stream.in_flight < load_.in_flight; ++stream.in_flight) {
    const tp_message message{.length = load_.payload, .to = load_.to};
    if (!send_content(app_, stream.handle, message, Content(index, stream.messages_sent))) return;
    if (index == 0 && load_.in_flight == 1) since_sent_ = {};
    ++stream.messages_sent;
    ++totals_.sent;
  }
}

std::uint32_t Client::index_of(const Stream& stream) const {
  return static_cast<std::uint32_t>(&stream - streams_.data());
}

}  // namespace triplane::bench
