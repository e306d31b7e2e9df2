#include "control/sockets/relay/connection_socket.hpp"

#include <algorithm>

namespace triplane::sockets {

ConnectionSocket::~ConnectionSocket() { attachment_->unsubscribe(connection_); }

void ConnectionSocket::follow(tp::Handle connection) {
  connection_ = connection;
  attachment_->subscribe(connection, [this](tp::Event& event) { on_event(event); });
}

void ConnectionSocket::adopt(const tp::Address& local, const tp::Event& connected) {
  local_ = local;
  follow(connected.handle);
  opened(connected);
}

void ConnectionSocket::answer(Caller& caller) {
  switch (caller.request.call) {
    case Call::listen:
      return listen(caller);
    case Call::accept:
      if (!backlog_) refuse(failure_ != 0 ? failure_ : EINVAL);
      return backlog_->accept(caller);
    case Call::connect:
      return connect(caller);
    case Call::is_listening:
      caller.reply({.number = backlog_ ? 1 : 0});
      return;
    case Call::prepare:
      if (state_ == State::idle) refuse(ENOTCONN);
      caller.reply({.number = state_ == State::opening ? 1 : 0});
      return;
    case Call::peer_address:
      refuse(ENOTCONN);
    case Call::bind:
      if (state_ != State::idle) refuse(EINVAL);
      [[fallthrough]];
    default:
      return Socket::answer(caller);
  }
}

void ConnectionSocket::listen(Caller& caller) {
  if (state_ != State::idle) refuse(EINVAL);
  bind_if_unbound();
  if (!backlog_) backlog_.emplace(owner_, *attachment_, end_, local_);
  backlog_->set_limit(caller.request.number);
  caller.reply();
}

void ConnectionSocket::on_endpoint_event(tp::Event& event) {
  if (backlog_) return backlog_->add(event.handle);
  app().refuse(event.handle);
}

void ConnectionSocket::connect(Caller& caller) {
  if (backlog_) refuse(EINVAL);
  if (state_ > State::opening) refuse(failure_ != 0 ? failure_ : EISCONN);
  const bool again = state_ == State::opening;
  if (!again) {
    tp_options chosen = options();
    chosen.local_socket = local_.socket;
    peer_ = address_in(caller.request);
    follow(app().connect(peer_, chosen));
    state_ = State::opening;
    end_.block_output(caller.socket.get());
  }
  if (!caller.request.wait) refuse(again ? EALREADY : EINPROGRESS);
  connects_.push_back(caller.defer());
}

bool ConnectionSocket::answer_connects(int error) {
  bool heard = false;
  for (Caller& caller : std::exchange(connects_, {})) heard |= caller.reply({.error = error});
  return heard;
}

void ConnectionSocket::opened(const tp::Event& event) {
  state_ = State::open;
  peer_ = event.peer;
  if (tp_info info{.size = sizeof info}; local_.socket == 0 && tp_status(app().get(), connection_, &info) == TP_OK) {
    if (info.local.socket != 0) local_ = info.local;
  }
  const std::size_t packet = std::max<std::size_t>(event.length, 1);
  piece_ = LocalEnd::kLargestRead - LocalEnd::kLargestRead % packet;
  end_.announce(to_sockaddr(local_), to_sockaddr(peer_), packet);
  send_input();
  answer_connects(0);
}

void ConnectionSocket::ended(int error) {
  attachment_->unsubscribe(connection_);
  if (state_ == State::opening && !end_.has_input()) {
    failure_ = error == TP_E_PEER_CLOSED ? ECONNREFUSED : errno_of(error);
    // A program that hears of the failure from connect itself may try again on the same socket.
    if (error != TP_E_DAEMON_GONE && answer_connects(failure_)) {
      end_.discard_input();
      failure_ = 0;
      state_ = State::idle;
      return;
    }
  }
  end_.refuse_input();
  const std::uint64_t lost = unacknowledged_ + (unsent_ ? unsent_->size() : 0) + end_.discard_input();
  if (lost != 0) {
    say(tp::to_string(peer_) + " never acknowledged " + std::to_string(lost) + " bytes: " + tp_strerror(error));
  }
  if (failure_ == 0 && (lost != 0 || error != TP_E_PEER_CLOSED)) failure_ = errno_of(error);
  answer_connects(failure_);
  state_ = State::ended;
}

void ConnectionSocket::lose_daemon() {
  backlog_.reset();
  // Unread signs of callers would hold the error back.
  if (state_ == State::idle) hung_up_ = true;
  if (state_ != State::ended) ended(TP_E_DAEMON_GONE);
}

void ConnectionSocket::on_event(tp::Event& event) {
  wake();
  switch (event.kind) {
    case TP_EVENT_CONNECTED:
      if (state_ == State::opening) opened(event);
      return;
    case TP_EVENT_DATA:
      if (event.length != 0 || kind() == Kind::spx_packets) incoming_.push_back(attachment_->keep(event));
      return;
    case TP_EVENT_SENT:
      unacknowledged_ -= event.length;
      return;
    case TP_EVENT_CLOSED:
      return ended(event.error);
    case TP_EVENT_RESET:
      incoming_.clear();
      [[fallthrough]];
    default:
      if (!std::exchange(said_ignored_, true))
        say(tp::to_string(peer_) + " sent an attention or a forward reset, which no socket call can report");
  }
}

bool ConnectionSocket::offer(std::string_view bytes) {
  tp_message message = tp::message(bytes);
  if (protocol_of(kind()) == TP_SPX) message.type = owner_.settings().datastream_type;
  const tp::Send result = app().send(connection_, message);
  if (result == tp::Send::queued) unacknowledged_ += bytes.size();
  if (result == tp::Send::full && unacknowledged_ == 0) owner_.wake_soon(end_.id());
  return result == tp::Send::queued;
}

void ConnectionSocket::send_input() {
  if (unsent_ && !offer(*unsent_)) return;
  unsent_.reset();
  while (const auto bytes = end_.read(piece_)) {
    if (bytes->size() > LocalEnd::kLargestRead) {
      say("the program wrote a packet of over 65535 bytes for " + tp::to_string(peer_));
      failure_ = EMSGSIZE;
      state_ = State::closing;
      return app().abort(connection_);
    }
    if (!offer(*bytes)) {
      unsent_ = *bytes;
      return;
    }
  }
}

void ConnectionSocket::deliver() {
  constexpr std::size_t kPacketsAtOnce = 128;
  while (!incoming_.empty()) {
    std::array<iovec, kPacketsAtOnce> parts;
    const std::size_t count = kind() == Kind::spx_packets ? 1 : std::min(incoming_.size(), parts.size());
    for (std::size_t i = 0; i < count; ++i)
      parts[i] = {const_cast<char*>(incoming_[i].bytes.data()), incoming_[i].bytes.size()};
    auto written = end_.write({parts.data(), count});
    if (!written) {
      if (errno != EAGAIN) owner_.wake_soon(end_.id());
      return;
    }
    for (std::size_t i = 0; i < count; ++i) {
      std::string_view& bytes = incoming_.front().bytes;
      if (*written < bytes.size()) return bytes.remove_prefix(*written);
      *written -= bytes.size();
      incoming_.pop_front();
    }
  }
}

bool ConnectionSocket::serve() {
  deliver();
  if (state_ == State::open) send_input();
  if (hung_up_) unbind();
  switch (state_) {
    case State::idle:
      return !hung_up_;
    case State::opening:
    case State::open:
      if (hung_up_ && !unsent_ && !end_.has_input()) {
        state_ == State::open ? app().close(connection_) : app().abort(connection_);
        state_ = State::closing;
      }
      return true;
    case State::closing:
      return true;
    case State::ended:
      break;
  }
  if (!incoming_.empty()) return true;
  if (failure_ != 0) return !may_fail_now();
  end_.end_cleanly();
  return false;
}

}  // namespace triplane::sockets
