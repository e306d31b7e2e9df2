#include "control/sockets/relay/datagram_socket.hpp"

#include <sys/mman.h>

#include "protocols/common/protocol.hpp"

namespace triplane::sockets {

void DatagramSocket::on_bound() {
  max_payload_ = node().max_message;
  end_.announce({}, {}, 0);
}

void DatagramSocket::answer(Caller& caller) {
  const Request& request = caller.request;
  switch (request.call) {
    case Call::send:
      return send(caller);
    case Call::connect: {
      flush();
      peer_.reset();
      const tp::Address peer = address_in(request);
      bind_if_unbound();
      peer_ = peer;
      if (kind() == Kind::ipx) packet_type_ = packet_type_in(request.address);
      caller.reply();
      return;
    }
    case Call::prepare:
      if (kind() == Kind::ipx) bind_if_unbound();
      caller.reply();
      return;
    case Call::peer_address:
      if (kind() == Kind::ddp) bind_if_unbound();
      if (!peer_) refuse(ENOTCONN);
      caller.reply({.address = to_sockaddr(*peer_, packet_type_)});
      return;
    case Call::local_address:
      if (kind() == Kind::ddp) bind_if_unbound();
      [[fallthrough]];
    default:
      return Socket::answer(caller);
  }
}

DatagramSocket::Outgoing DatagramSocket::prepare(std::string_view bytes, const tp::Address& to,
                                                 std::uint8_t type) const {
  if (kind() == Kind::ddp) {
    if (bytes.empty()) refuse(EINVAL);
    type = static_cast<std::uint8_t>(bytes.front());
    bytes.remove_prefix(1);
  }
  if (bytes.size() > max_payload_) refuse(EMSGSIZE);
  return {std::string{bytes}, to, type, {}};
}

void DatagramSocket::send(Caller& caller) {
  const Request& request = caller.request;
  const bool addressed = request.address_size != 0;
  if (failure_ != 0) refuse(failure_);
  if (!addressed && !peer_) refuse(ENOTCONN);
  bind_if_unbound();
  if (addressed && (request.address_size < sizeof request.address || request.address.sa_family != family_of(kind())))
    refuse(EINVAL);
  Outgoing datagram =
      addressed ? prepare(caller.datagram, from_sockaddr(kind(), request.address), packet_type_in(request.address))
                : prepare(caller.datagram, *peer_, packet_type_);
  if (unreachable_ == datagram.to.network) {
    unreachable_.reset();
    refuse(ENETUNREACH);
  }

  flush();
  const bool wait = request.wait;
  datagram.caller = caller.defer();
  if (outgoing_.empty() && offer(datagram)) return;
  if (wait) {
    outgoing_.push_back(std::move(datagram));
  } else {
    datagram.caller.reply({.error = EAGAIN});
  }
}

bool DatagramSocket::offer(Outgoing& datagram) {
  const tp_message message{.size = sizeof message,
                           .data = datagram.bytes.data(),
                           .length = datagram.bytes.size(),
                           .tag = ++last_tag_,
                           .to = datagram.to,
                           .type = datagram.type};
  const int result = tp_send(app().get(), bound_, &message);
  if (result == TP_E_AGAIN) {
    if (in_flight_ == 0) owner_.wake_soon(end_.id());
    return false;
  }
  if (result != TP_OK && !datagram.caller.channel)
    say(std::string{"dropped a datagram that the program wrote: "} + tp_strerror(result));
  const bool routed = result == TP_OK && datagram.to.network != 0 && datagram.to.network != local_.network;
  if (!routed || !datagram.caller.request.wait) datagram.caller.reply({.error = errno_of(result)});
  if (result == TP_OK && !routed) loop_back(datagram);
  if (routed) routed_.emplace(last_tag_, std::move(datagram));
  if (result == TP_OK) ++in_flight_;
  return true;
}

// In Linux a broadcast reached the sender's own node too. Ours must not take a program's RIP for a router's.
void DatagramSocket::loop_back(const Outgoing& datagram) {
  const tp::Address& to = datagram.to;
  const bool ipx = kind() == Kind::ipx;
  constexpr std::uint16_t kRipSocket = 0x453;
  if (to.node != facts(ipx ? Network::netware : Network::appletalk).broadcast_node || to.socket == kRipSocket) return;
  outgoing_.push_back({datagram.bytes, {.socket = to.socket, .protocol = to.protocol}, datagram.type, {}});
  wake();
}

// Only stdio and its like write to the descriptor itself.
void DatagramSocket::flush() {
  for (;;) {
    for (; !outgoing_.empty(); outgoing_.pop_front()) {
      if (!offer(outgoing_.front())) return;
    }
    const auto bytes = end_.read();
    if (!bytes) return;
    try {
      if (!peer_) refuse(ENOTCONN);
      outgoing_.push_back(prepare(*bytes, *peer_, packet_type_));
    } catch (const std::system_error& error) {
      say("dropped a datagram that the program wrote: " + error.code().message());
    }
  }
}

void DatagramSocket::note_sent(const tp::Event& event) {
  --in_flight_;
  const auto routed = routed_.extract(event.tag);
  if (!routed) return;
  const bool told = routed.mapped().caller.reply({.error = errno_of(event.error)});
  if (!told && event.error == TP_E_UNREACHABLE) unreachable_ = routed.mapped().to.network;
}

void DatagramSocket::on_endpoint_event(tp::Event& event) {
  if (event.kind == TP_EVENT_SENT) note_sent(event);
  if (event.kind == TP_EVENT_DATA) incoming_.push_back({attachment_->keep(event), event.peer, event.type});
  wake();
}

// -1 if none can be made just now.
int DatagramSocket::file_with(const sockaddr& source) {
  if (!source_file_ || std::memcmp(&source, &last_source_, sizeof source) != 0) {
    last_source_ = source;
    source_file_ = Descriptor{memfd_create("triplane-source", MFD_CLOEXEC)};
    if (source_file_ && write(source_file_.get(), &source, sizeof source) != sizeof source) source_file_ = {};
  }
  return source_file_.get();
}

void DatagramSocket::deliver() {
  for (; !incoming_.empty(); incoming_.pop_front()) {
    auto& [data, from, type] = incoming_.front();
    std::array<iovec, 2> parts{
        {{&type, kind() == Kind::ddp ? 1U : 0U}, {const_cast<char*>(data.bytes.data()), data.bytes.size()}}};
    const int source = file_with(to_sockaddr(from, type));
    if (source < 0 || !end_.write(parts, source)) {
      if (errno != EAGAIN) owner_.wake_soon(end_.id());
      return;
    }
  }
}

bool DatagramSocket::serve() {
  if (hung_up_) incoming_.clear();
  deliver();
  if (failure_ != 0) return !incoming_.empty() || !may_fail_now();
  flush();
  if (!hung_up_ || !outgoing_.empty()) return true;
  unbind();
  return in_flight_ != 0;
}

void DatagramSocket::lose_daemon() {
  failure_ = ENETDOWN;
  // Their callers find the channel closed, which means the same.
  outgoing_.clear();
  routed_.clear();
  end_.refuse_input();
}

}  // namespace triplane::sockets
