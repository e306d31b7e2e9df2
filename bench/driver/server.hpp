// The app that the scripted peers talk to, through libtriplane: it accepts them all and checks what they send.
#pragma once

#include <triplane/triplane.hpp>

#include "bench/driver/message.hpp"
#include "bench/driver/workload.hpp"

namespace triplane::bench {

class Server {
 public:
  Server(const Workload& workload, const tp_attach_options& attachment, bool listens = true);

  // Handles one batch of events, and returns how many.
  std::size_t poll();
  // Opens connections to these peers, from the sockets that they would call.
  void call(std::span<const std::uint32_t> callees, Protocol protocol);
  // Sends the next message to each of these peers, unless its last one is still in flight.
  void send(std::span<const std::uint32_t> receivers);
  void close_on_connect() { close_on_connect_ = true; }

  [[nodiscard]] const Totals& totals() const { return totals_; }
  [[nodiscard]] std::uint64_t opened() const { return opened_; }
  [[nodiscard]] std::uint64_t closed() const { return closed_; }
  // The peers that have connected to this app.
  [[nodiscard]] std::vector<std::uint32_t> connected() const;

 private:
  struct End {
    tp::Handle handle = 0;
    Checker checker;
    std::uint32_t messages_sent = 0;
    bool in_flight = false;
    bool is_port = false;
  };

  void take_data(const tp::Event& event);
  void take_connection_event(const tp::Event& event);

  tp::App app_;
  std::vector<tp::Listener> listeners_;
  std::vector<End> ends_;
  std::uint32_t payload_;
  bool close_on_connect_ = false;
  Totals totals_;
  std::uint64_t opened_ = 0;
  std::uint64_t closed_ = 0;
};

// Sends a message that is written in place. False if the app must wait for room.
bool send_content(tp::App& app, tp::Handle handle, tp_message message, Content content);

// Gives the data of an event to its stream's checker, and counts it.
inline void check_event(const tp::Event& event, Checker& checker, std::uint32_t stream, std::size_t size,
                        Totals& totals) {
  const bool ends = (event.flags & TP_END_OF_MESSAGE) != 0 || event.peer.protocol == TP_IPC;
  if (!checker.accept(stream, size, {static_cast<const std::uint8_t*>(event.data), event.length}, ends))
    ++totals.errors;
  if (ends) ++totals.received;
}

}  // namespace triplane::bench
