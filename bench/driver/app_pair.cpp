#include "bench/driver/app_pair.hpp"

#include "bench/driver/client.hpp"

namespace triplane::bench {
namespace {

constexpr std::uint16_t kFirstServerSocket = 200;
// ADSP allows one connection for each pair of sockets, so the server has several.
constexpr std::uint16_t kServerSockets = 16;
constexpr std::uint16_t kFirstClientPort = 0x400;
constexpr unsigned kSendBurst = 32;

}  // namespace

AppPair::AppPair(const std::string& client_socket, const std::string& server_socket, const PairLoad& load)
    : load_(load),
      client_(client_socket, load.connections),
      server_(server_socket, load.connections),
      server_address_(server_.app.node_status(static_cast<int>(load.protocol)).address),
      order_(RoundRobin::of_all(load.connections)) {
  const tp_options options = fast_options(load.protocol);
  for (std::uint16_t i = kServerSockets; i-- != 0;) {
    server_address_.socket = kFirstServerSocket + i;
    server_.listeners.push_back(server_.app.listen(
        server_address_, load.protocol == Protocol::ipc ? tp_options{.receive_window = 4 * kMostInFlight} : options));
  }
  for (std::uint32_t index = 0; index < load.connections; ++index) open(index, options);
}

// One at a time, so that the server knows which stream each caller is.
void AppPair::open(std::uint32_t index, const tp_options& options) {
  Stream& ours = client_.streams[index];
  if (load_.protocol == Protocol::ipc) {
    const tp::Address port{.socket = static_cast<std::uint16_t>(kFirstClientPort + index), .protocol = TP_IPC};
    ours.handle = client_.listeners.emplace_back(client_.app.listen(port, {.receive_window = 128})).get();
    return client_.app.set_context(ours.handle, &ours);
  }
  tp::Address to = server_address_;
  to.socket += index % kServerSockets;
  ours.handle = client_.app.connect(to, options);
  client_.app.set_context(ours.handle, &ours);
  int ends_open = 0;
  insist("a connection did not open", [&] {
    for (Side* side : {&server_, &client_}) {
      for (const tp::Event& event : side->app.poll(tp::Timeout{})) {
        if (event.kind == TP_EVENT_CONNECTED) ++ends_open;
        if (event.kind == TP_EVENT_CLOSED) throw tp::Error(event.error);
        if (event.kind != TP_EVENT_REQUEST) continue;
        side->app.set_context(event.handle, &side->streams[index]);
        side->app.accept(event.handle);
      }
    }
    return ends_open == 2;
  });
}

void AppPair::take_turns(bool sending) {
  poll(client_, false);
  if (sending) send_burst();
  tp_flush(client_.app.get());
  poll(server_, load_.echo);
  tp_flush(server_.app.get());
}

void AppPair::poll(Side& side, bool echoes) {
  const std::span<tp::Event> events = side.app.poll(tp::Timeout{});
  tp_batch(side.app.get());
  for (const tp::Event& event : events) {
    if (event.kind != TP_EVENT_DATA) {
      if (event.kind != TP_EVENT_SENT || event.error != TP_OK) ++side.totals.errors;
      continue;
    }
    Stream& stream = event.context != nullptr ? *static_cast<Stream*>(event.context)
                                              : side.streams.at(event.peer.socket - kFirstClientPort);
    const auto index = static_cast<std::uint32_t>(&stream - side.streams.data());
    check_event(event, stream.checker, index, load_.payload, side.totals);
    if (!echoes) continue;
    const tp_message answer{.size = sizeof answer,
                            .data = event.data,
                            .length = event.length,
                            .to = event.peer,
                            .flags = event.flags & TP_END_OF_MESSAGE};
    if (tp_send(side.app.get(), event.handle, &answer) < 0) ++side.totals.errors;
  }
}

void AppPair::send_burst() {
  const Side& last = load_.echo ? client_ : server_;
  std::array<std::uint8_t, 512> bytes;
  const tp_message message{.size = sizeof message,
                           .data = bytes.data(),
                           .length = load_.payload,
                           .to = server_address_,
                           .flags = TP_END_OF_MESSAGE};
  for (unsigned i = 0; i < kSendBurst && client_.totals.sent - done() < kMostInFlight; ++i) {
    if (due_.empty()) due_ = order_.take(load_.connections);
    const std::uint32_t index = due_.front();
    Stream& stream = client_.streams[index];
    if (stream.sent - last.streams[index].checker.messages() >= load_.in_flight) return;
    Content(index, stream.sent).write(bytes.data(), load_.payload);
    const int result = tp_send(client_.app.get(), stream.handle, &message);
    if (result == TP_E_AGAIN) return;
    tp::check(result);
    ++stream.sent;
    ++client_.totals.sent;
    due_ = due_.subspan(1);
  }
}

}  // namespace triplane::bench
