#include "control/cli/relay/port_stream.hpp"

#include <fmt/format.h>

#include <deque>
#include <map>

#include "control/cli/support/attach.hpp"

namespace triplane::cli {
namespace {

constexpr Clock::duration kFirstPause = std::chrono::milliseconds{1};
constexpr Clock::duration kLongestPause = std::chrono::milliseconds{200};

// A port hears from anyone. An answer may come from another socket of the node, and to a broadcast from any node.
bool is_answer(const Address& called, const Address& sender) {
  if (called.node == 0 || called.node == facts(facts(called.protocol).network).broadcast_node) return true;
  return sender.node == called.node && (called.network == 0 || sender.network == 0 || sender.network == called.network);
}

using EchoQueues = std::map<Address, std::deque<tp::Packet>>;

Task<> echo_to_one(tp::Port& port, PortStreamSettings settings, EchoQueues& queues, EchoQueues::iterator queue) {
  settings.peer = to_api(queue->first);
  PortStream peer{port, settings};
  try {
    for (std::deque<tp::Packet>& packets = queue->second; !packets.empty(); packets.pop_front()) {
      const Piece piece{packets.front().data, true, packets.front().type};
      co_await peer.write(Pieces(&piece, 1));
    }
  } catch (const Failure& failure) {
    say(failure.what());
  }
  queues.erase(queue);
}

Task<> queue_echoes(tp::Port& port, PortStreamSettings settings, EchoQueues& queues, TaskGroup& senders) {
  for (std::error_code error;;) {
    tp::Packet packet = co_await port.async_receive(into(error));
    if (failed(error)) throw api_failure("cannot go on listening", error.value());
    const auto [queue, is_new] = queues.try_emplace(from_api(packet.peer));
    queue->second.push_back(std::move(packet));
    if (is_new) senders.spawn(echo_to_one(port, settings, queues, queue));
  }
}

}  // namespace

Task<Pieces> PortStream::read(std::size_t /*most*/) {
  lent_.clear();
  while (arrived_.empty() && !closed_) {
    std::error_code error;
    tp::Packet first = co_await port_.async_receive(into(error));
    if (error && closed_) break;
    if (failed(error)) throw api_failure("the port was lost", error.value());
    take(std::move(first));
    while (std::optional<tp::Packet> next = port_.try_receive()) take(std::move(*next));
  }
  lent_.swap(arrived_);
  pieces_.clear();
  for (const tp::Packet& packet : lent_) pieces_.push_back({packet.data, true, packet.type});
  co_return Pieces{pieces_};
}

void PortStream::take(tp::Packet packet) {
  if (!settings_.peer) {
    peer_ = packet.peer;
    heard_.notify();
  }
  if (is_answer(from_api(*peer_), from_api(packet.peer))) arrived_.push_back(std::move(packet));
}

Task<> PortStream::write(Pieces pieces) {
  while (!peer_) co_await heard_.wait();
  std::vector<Outgoing> messages;
  for (const Piece& piece : pieces) {
    std::string_view rest = piece.bytes;
    do {
      tp_message& message = messages.emplace_back(Outgoing{tp::message(rest.substr(0, settings_.max_message))}).message;
      message.to = *peer_;
      message.type = piece.type != 0 ? piece.type : settings_.type;
      rest.remove_prefix(message.length);
    } while (!rest.empty());
  }

  Clock::duration pause{};
  for (std::span<Outgoing> rest = messages; !rest.empty();) {
    const std::size_t taken = co_await send_flight(rest.first(std::min(rest.size(), settings_.window)));
    rest = rest.subspan(taken);
    pause = taken != 0 ? Clock::duration{} : std::clamp(2 * pause, kFirstPause, kLongestPause);
    if (taken == 0) co_await sleep_for(pause);
  }
}

Task<> PortStream::send(Outgoing& outgoing) { co_await port_.async_send(outgoing.message, into(outgoing.result)); }

// Returns how many are done with. The rest were all refused for lack of room.
Task<std::size_t> PortStream::send_flight(std::span<Outgoing> flight) {
  if (flight.size() == 1) {
    co_await send(flight.front());
  } else {
    std::vector<Task<>> sends;
    for (Outgoing& outgoing : flight) sends.push_back(send(outgoing));
    TaskGroup group{port_.get_executor()};
    co_await group.run(std::move(sends));
  }

  std::size_t done = 0;
  for (const Outgoing& outgoing : flight) {
    if (outgoing.result == TP_E_NO_ROOM) {
      settings_.window = 1;
      continue;
    }
    if (outgoing.result && closed_) throw Failure{name() + " did not take all of the input"};
    if (failed(outgoing.result)) {
      const Failure failure = api_failure("cannot send to " + name(), outgoing.result.value());
      if (settings_.peer) throw Failure{failure};
      say(failure.what());
    } else if (&outgoing != &flight[done]) {
      throw Failure{name() + " had no room for one message and then took a later one, so its data has a gap",
                    "Leave out --window for a peer that reads slowly."};
    } else {
      delivered_ += outgoing.message.length;
    }
    ++done;
  }
  co_return done;
}

void PortStream::abort() {
  if (std::exchange(closed_, true)) return;
  while (std::optional<tp::Packet> next = port_.try_receive()) take(std::move(*next));
  port_.cancel();
}

Task<> echo(tp::Port& port, PortStreamSettings settings) {
  EchoQueues queues;
  TaskGroup senders{port.get_executor()};
  co_await senders.run(queue_echoes(port, settings, queues, senders));
}

}  // namespace triplane::cli
