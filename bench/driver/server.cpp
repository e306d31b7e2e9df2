#include "bench/driver/server.hpp"

#include <set>

#include "bench/driver/codecs.hpp"

namespace triplane::bench {
namespace {

tp::Address api_address(const Address& address) {
  return {address.node, address.network, address.socket, static_cast<std::uint16_t>(address.protocol)};
}

std::uint32_t peer_index(const tp::Address& peer) {
  return with_codec(static_cast<Protocol>(peer.protocol), [&](auto codec) {
    return codec.index_of({peer.network, peer.node});
  });
}

}  // namespace

Server::Server(const Workload& workload, const tp_attach_options& attachment, bool listens)
    : app_(attachment), ends_(workload.connections), payload_(workload.payload) {
  std::set<Address> sockets;
  for (std::uint32_t index = 0; listens && index < workload.connections; ++index) {
    const Protocol protocol = workload.protocol_of(index);
    const Address called = with_codec(protocol, [&](auto codec) { return codec.node(index, {}); });
    sockets.insert({.socket = called.socket, .protocol = protocol});
  }
  for (const Address& socket : sockets) listeners_.push_back(app_.listen(api_address(socket)));
}

std::size_t Server::poll() {
  const std::span<tp::Event> events = app_.poll(tp::Timeout{});
  for (const tp::Event& event : events) {
    if (event.kind == TP_EVENT_DATA) {
      take_data(event);
    } else if (event.kind == TP_EVENT_SENT) {
      ends_[event.tag].in_flight = false;
      ++(event.error == TP_OK ? totals_.acknowledged : totals_.errors);
    } else {
      take_connection_event(event);
    }
  }
  return events.size();
}

inline void Server::take_data(const tp::Event& event) {
  const bool to_port = event.context == nullptr;
  End& end = to_port ? ends_.at(peer_index(event.peer)) : *static_cast<End*>(event.context);
  if (end.handle == 0) [[unlikely]] {
    end = {.handle = event.handle, .is_port = true};
    ++opened_;
    return;
  }
  check_event(event, end.checker, static_cast<std::uint32_t>(&end - ends_.data()), payload_, totals_);
}

void Server::take_connection_event(const tp::Event& event) {
  app_.batch();
  if (event.kind == TP_EVENT_REQUEST) {
    End& end = ends_.at(peer_index(event.peer));
    end.handle = event.handle;
    app_.set_context(event.handle, &end);
    app_.accept(event.handle);
  } else if (event.kind == TP_EVENT_CONNECTED) {
    ++opened_;
    if (close_on_connect_) app_.close(event.handle);
  } else if (event.kind == TP_EVENT_CLOSED) {
    ++closed_;
    if (!close_on_connect_ || event.error != TP_OK) ++totals_.errors;
  }
}

void Server::call(std::span<const std::uint32_t> callees, Protocol protocol) {
  for (const std::uint32_t index : callees) {
    const auto [ours, theirs] =
        with_codec(protocol, [&](auto codec) { return std::pair(codec.node(index, {}), codec.peer(index)); });
    End& end = ends_[index];
    if (protocol == Protocol::ipc) {
      end = {.handle = listeners_.front().get(), .is_port = true};
      const tp_message opener{.size = sizeof opener, .tag = index, .to = api_address(theirs)};
      tp::check(tp_send(app_.get(), end.handle, &opener));
      ++opened_;
    } else {
      end.handle = app_.connect(api_address(theirs), {.local_socket = ours.socket});
      app_.set_context(end.handle, &end);
    }
  }
}

void Server::send(std::span<const std::uint32_t> receivers) {
  app_.batch();
  for (const std::uint32_t index : receivers) {
    End& end = ends_[index];
    if (end.in_flight) continue;
    tp_message message{.length = payload_, .tag = index};
    if (end.is_port) message.to = api_address(IpcCodec::peer(index));
    if (!send_content(app_, end.handle, message, Content(index, end.messages_sent))) break;
    end.in_flight = true;
    ++end.messages_sent;
    ++totals_.sent;
  }
  app_.flush();
}

std::vector<std::uint32_t> Server::connected() const {
  std::vector<std::uint32_t> indices;
  for (std::uint32_t index = 0; index < ends_.size(); ++index) {
    if (ends_[index].handle != 0) indices.push_back(index);
  }
  return indices;
}

bool send_content(tp::App& app, tp::Handle handle, tp_message message, Content content) {
  message.size = sizeof message;
  message.flags = TP_END_OF_MESSAGE;
  void* room = nullptr;
  const int reserved = tp_reserve(app.get(), handle, &message, &room);
  // The event that says why a connection has ended is on its direction.
  if (reserved == TP_E_AGAIN || reserved == TP_E_BAD_HANDLE) return false;
  tp::check(reserved);
  content.write(static_cast<std::uint8_t*>(room), message.length);
  message.data = room;
  tp::check(tp_send(app.get(), handle, &message));
  return true;
}

}  // namespace triplane::bench
