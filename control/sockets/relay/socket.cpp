#include "control/sockets/relay/socket.hpp"

namespace triplane::sockets {

Socket::Socket(SocketOwner& owner, std::shared_ptr<Attachment> attachment, LocalEnd end)
    : owner_{owner},
      attachment_{std::move(attachment)},
      end_{std::move(end)},
      local_{.protocol = static_cast<std::uint16_t>(protocol_of(end_.kind()))} {}

Socket::~Socket() { attachment_->unsubscribe(bound_); }

tp::Address Socket::address_in(const Request& request) const {
  if (request.address_size != sizeof request.address) refuse(EINVAL);
  // Linux's IPX did not look at the family here, so some programs leave it unset.
  if (family_of(kind()) == AF_APPLETALK && request.address.sa_family != AF_APPLETALK) refuse(EAFNOSUPPORT);
  return from_sockaddr(kind(), request.address);
}

void Socket::bind(const tp::Address& address) {
  const tp::Address own = node().address;
  const bool wrong_node = family_of(kind()) == AF_APPLETALK && address.node != own.node && address.node != 0;
  if (address.network != 0 && (address.network != own.network || wrong_node)) refuse(EADDRNOTAVAIL);

  const auto take = [&] { endpoint_ = app().listen({.socket = address.socket, .protocol = own.protocol}, options()); };
  try {
    take();
  } catch (const tp::Error& error) {
    if (error.code() != TP_E_IN_USE) throw;
    owner_.notice_closes();
    take();
  }
  bound_ = endpoint_.get();
  local_ = app().status(bound_).local;
  attachment_->subscribe(bound_, [this](tp::Event& event) { on_endpoint_event(event); });
  on_bound();
}

void Socket::bind_if_unbound() {
  if (bound_ == 0) bind({});
}

void Socket::answer(Caller& caller) {
  const Request& request = caller.request;
  Reply reply;
  switch (request.call) {
    case Call::bind:
      if (local_.socket != 0) refuse(EINVAL);
      bind(address_in(request));
      break;
    case Call::local_address: {
      // The node's address can change under a bound socket.
      tp::Address address = local_.socket != 0 ? node().address : local_;
      address.socket = local_.socket;
      reply.address = to_sockaddr(address, packet_type_);
      break;
    }
    case Call::node_address:
      reply.address = to_sockaddr(node().address);
      break;
    case Call::get_type:
      reply.number = packet_type_;
      break;
    case Call::set_type:
      packet_type_ = static_cast<std::uint8_t>(request.number);
      break;
    case Call::send_failure:
      reply.error = failure_;
      break;
    case Call::is_listening:
    case Call::receive_failure:
      break;
    default:
      refuse(EOPNOTSUPP);
  }
  caller.reply(reply);
}

}  // namespace triplane::sockets
