// The host that an engine sees on the predicted path. It lives for one packet or one flush, and so in registers.
#pragma once

#include "dataplane/worker/host.hpp"

namespace triplane {

template <class E>
class PredictedHost {
 public:
  using State = typename E::State;

  explicit PredictedHost(Context& context) : context_(context) {}

  [[nodiscard]] Instant now() const { return context_.now; }
  void count(Counter counter) { ++context_.counters[counter]; }
  void wake_by(State& state, Instant time) { context_.wake_by(Host<E>::session_of(state), time); }

  // It is for the caller to see to that.
  void defer(State& /*state*/) { wants_output_ = true; }
  [[nodiscard]] bool wants_output() const { return wants_output_; }

  // Makes the next frame go out in this buffer, which PacketIo has just recycled.
  void answer_in(rte_mbuf& buffer) {
    buffer_ = &buffer;
    if (buffer_ == nullptr) __builtin_unreachable();
  }

  [[nodiscard]] std::uint8_t* frame() {
    if (buffer_ == nullptr) {
      buffer_ = context_.io.spare();
      if (buffer_ == nullptr) return nullptr;
    }
    return frame_ = PacketIo::start_of(buffer_);
  }
  void transmit(std::size_t size) { context_.io.transmit(std::exchange(buffer_, nullptr), frame_, size); }

  // A session with a manual window is never routine.
  [[nodiscard]] static std::uint32_t room(State& state) { return Host<E>::session_of(state).room(); }
  [[nodiscard]] static std::uint32_t lent(State& state) { return Host<E>::session_of(state).lent; }

  // `marks` is a function, so that nothing is worked out before it is needed.
  bool deliver_at_once(State& state, Bytes payload, auto marks) {
    Session& session = Host<E>::session_of(state);
    return lend(session, EventKind::data, payload, {}, [&] {
      session.bytes_received.add(payload.size());
      return Context::event_for(session, marks());
    });
  }

  bool deliver_at_once(const Datagram& datagram) {
    Endpoint* port = context_.endpoint(E::kProtocol, datagram.to_socket);
    return port != nullptr && lend(*port, EventKind::datagram, datagram.payload, datagram.from,
                                   [&] { return Context::event_for(datagram); });
  }

  void complete(State& state, Chunk& chunk, Status status) {
    context_.complete(Host<E>::session_of(state), chunk, status);
  }

 private:
  // False too if it would have to search for a buffer or look at the app's cursor.
  bool lend(RxQuota& quota, EventKind kind, Bytes payload, const Address& peer, auto event) {
    if (quota.lent == quota.allowance || !quota.app->events.has_room_for({.kind = kind})) [[unlikely]]
      return false;
    AppWorker& app = *quota.app;
    const SlotBuffer buffer = app.rx.take_at_once(payload.size());
    if (buffer.data == nullptr) [[unlikely]]
      return false;
    app.rx.note_loan(quota, kind, buffer.slot);
    context_.count_delivery(payload);
    app.events.post_at_once(event().lending(quota.tag, buffer.slot, payload.size()), peer);
    store_bytes(buffer.data, payload);
    return true;
  }

  Context& context_;
  rte_mbuf* buffer_ = nullptr;
  std::uint8_t* frame_ = nullptr;
  bool wants_output_ = false;
};

}  // namespace triplane
