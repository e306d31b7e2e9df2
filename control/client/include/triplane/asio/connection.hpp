// A connection's state, and the attempts that a socket's operations are made of.
#ifndef TRIPLANE_ASIO_CONNECTION_HPP
#define TRIPLANE_ASIO_CONNECTION_HPP

#include <deque>
#include <triplane/asio/attachment.hpp>

namespace tp::detail {

class Connection final : public Channel {
 public:
  static constexpr std::size_t kLargestSend = 65535;

  using Channel::Channel;

  // Why a read finds nothing, if waiting would not help.
  [[nodiscard]] std::error_code read_error() {
    if (std::exchange(was_reset_, false)) return TP_E_DISCARDED;
    if (handle == 0) return asio::error::bad_descriptor;
    if (!inbox.empty() || !end) return {};
    return *end == TP_OK || *end == TP_E_PEER_CLOSED ? asio::error::eof : to_error_code(*end);
  }

  [[nodiscard]] std::optional<Packet> try_receive() { return was_reset_ ? std::nullopt : take_first(inbox); }

  // False if it has to wait.
  bool try_send(const tp_message& message, std::error_code& error) {
    if (handle == 0) return done_with(error, asio::error::bad_descriptor);
    if (end && *end != TP_OK) return done_with(error, to_error_code(*end));
    if (closing) return done_with(error, asio::error::shut_down);
    if (!connected) return false;
    // After TP_E_BAD_HANDLE, an event says why.
    const int result = send(message);
    if (result == TP_OK) bytes_sent += message.length;
    return result != TP_E_AGAIN && result != TP_E_BAD_HANDLE && done_with(error, to_error_code(result));
  }

  // Whether all that was sent is acknowledged, or never will be.
  bool is_flushed(std::error_code& error) const {
    if (handle == 0) return done_with(error, asio::error::bad_descriptor);
    if (connected && unfinished_sends_ == 0 && !send_failed_) return true;
    return end && done_with(error, to_error_code(*end == TP_OK ? TP_E_ABORTED : *end));
  }

  std::deque<Packet> inbox;
  std::optional<Packet> attention;
  Address peer{};
  std::size_t packet_payload = 1;
  std::uint64_t bytes_sent = 0;
  std::uint64_t bytes_acknowledged = 0;
  bool connected = false;
  bool closing = false;

 private:
  void on_event(Event& event) override {
    if (event.kind == TP_EVENT_DATA) {
      inbox.emplace_back(reactor->app, event);
    } else if (event.kind == TP_EVENT_SENT) {
      bytes_acknowledged += event.length;
      if (event.error != TP_OK && event.error != TP_E_DISCARDED) send_failed_ = true;
    } else if (event.kind == TP_EVENT_ATTENTION) {
      attention.emplace(reactor->app, event);
    } else if (event.kind == TP_EVENT_RESET) {
      inbox.clear();
      was_reset_ = true;
    } else if (event.kind == TP_EVENT_CONNECTED) {
      connected = true;
      peer = event.peer;
      packet_payload = std::max<std::size_t>(event.length, 1);
    }
  }

  bool was_reset_ = false;
  bool send_failed_ = false;
};

struct Connect {
  static constexpr bool kHasSideEffects = true;

  bool operator()(Connection& state, std::error_code& error) {
    if (!std::exchange(started, true)) {
      if (state.handle != 0) return done_with(error, asio::error::already_connected);
      Handle handle = 0;
      const int result = state.end ? *state.end : tp_connect(state.app(), &address, &options, &handle);
      if (result < 0) return done_with(error, to_error_code(result));
      state.adopt(handle);
      state.peer = address;
    }
    if (state.connected || !state.end) return state.connected;
    // The socket is closed again, and can make another call.
    state.handle = 0;
    const int why = *std::exchange(state.end, state.reactor->failure);
    return done_with(error, to_error_code(why == TP_OK ? TP_E_ABORTED : why));
  }

  Address address;
  tp_options options;
  bool started = false;
};

template <class Buffers>
struct ReadSome {
  bool operator()(Connection& state, std::error_code& error, std::size_t& count) const {
    if (asio::buffer_size(buffers) == 0) return true;
    while (!state.inbox.empty() && state.inbox.front().data.empty()) state.inbox.pop_front();
    error = state.read_error();
    if (error) return true;
    for (auto each = asio::buffer_sequence_begin(buffers); each != asio::buffer_sequence_end(buffers); ++each) {
      for (asio::mutable_buffer room = *each; room.size() != 0 && !state.inbox.empty();) {
        std::string_view& data = state.inbox.front().data;
        const std::size_t copied = data.copy(static_cast<char*>(room.data()), room.size());
        data.remove_prefix(copied);
        room += copied;
        count += copied;
        if (data.empty()) state.inbox.pop_front();
      }
    }
    return count != 0;
  }

  Buffers buffers;
};

// As much of `size` as one send takes, in whole packets.
[[nodiscard]] inline std::size_t part_to_send(const Connection& state, std::size_t size) {
  constexpr std::size_t kMost = Connection::kLargestSend;
  return size <= kMost ? size : kMost - kMost % state.packet_payload;
}

template <class Buffers>
struct WriteSome {
  bool operator()(Connection& state, std::error_code& error, std::size_t& count) const {
    const std::size_t size = part_to_send(state, asio::buffer_size(buffers));
    if (size == 0) return true;
    const asio::const_buffer first = *asio::buffer_sequence_begin(buffers);
    tp_message part = message({static_cast<const char*>(first.data()), std::min(size, first.size())});
    if (part.length != size) {
      // Several buffers are gathered into one message. If there is no room for it, the send says why.
      const tp_message whole{.size = sizeof whole, .length = size};
      void* room = nullptr;
      if (tp_reserve(state.app(), state.handle, &whole, &room) == TP_OK) {
        part = message({static_cast<const char*>(room), asio::buffer_copy(asio::buffer(room, size), buffers)});
      } else if (part.length == 0) {
        part = message(first_filled().substr(0, size));
      }
    }
    if (!state.try_send(part, error)) return false;
    count = error ? 0 : part.length;
    return true;
  }

  [[nodiscard]] std::string_view first_filled() const {
    auto each = asio::buffer_sequence_begin(buffers);
    while (asio::const_buffer{*each}.size() == 0) ++each;
    const asio::const_buffer found = *each;
    return {static_cast<const char*>(found.data()), found.size()};
  }

  Buffers buffers;
};

template <class DynamicBuffer>
struct ReadMessage {
  static constexpr bool kHasSideEffects = true;

  bool operator()(Connection& state, std::error_code& error, std::size_t& count) {
    while (!(error = state.read_error())) {
      if (state.inbox.empty()) return false;
      const Packet& packet = state.inbox.front();
      const std::size_t size = packet.data.size();
      if (size > buffer.max_size() - buffer.size()) return done_with(error, asio::error::message_size);
      try {
        buffer.grow(size);
      } catch (const std::bad_alloc&) {
        return done_with(error, asio::error::no_memory);
      }
      count += asio::buffer_copy(buffer.data(buffer.size() - size, size), asio::buffer(packet.data));
      const bool last = (packet.flags & TP_END_OF_MESSAGE) != 0;
      state.inbox.pop_front();
      if (last) return true;
    }
    if (error == asio::error::eof && count != 0) error = TP_E_PEER_ABORTED;
    return true;
  }

  DynamicBuffer buffer;
};

struct WriteMessage {
  static constexpr bool kHasSideEffects = true;

  bool operator()(Connection& state, std::error_code& error, std::size_t& count) const {
    do {
      const std::size_t size = part_to_send(state, bytes.size() - count);
      const std::uint32_t flags = count + size == bytes.size() ? TP_END_OF_MESSAGE : 0;
      if (!state.try_send(message({static_cast<const char*>(bytes.data()) + count, size}, flags), error)) return false;
      if (!error) count += size;
    } while (!error && count != bytes.size());
    return true;
  }

  asio::const_buffer bytes;
};

struct Receive {
  bool operator()(Connection& state, std::error_code& error, Packet& packet) const {
    error = state.read_error();
    if (error) return true;
    if (state.inbox.empty()) return false;
    packet = std::move(state.inbox.front());
    state.inbox.pop_front();
    return true;
  }
};

struct ReceiveAttention {
  bool operator()(Connection& state, std::error_code& error, Packet& packet) const {
    if (!state.attention) return (state.handle == 0 || state.end) && done_with(error, asio::error::eof);
    packet = *std::exchange(state.attention, std::nullopt);
    return true;
  }
};

struct SendPacket {
  bool operator()(Connection& state, std::error_code& error) const { return state.try_send(message, error); }

  tp_message message;
};

struct Flush {
  bool operator()(const Connection& state, std::error_code& error) const { return state.is_flushed(error); }
};

struct Shutdown {
  static constexpr bool kHasSideEffects = true;

  bool operator()(Connection& state, std::error_code& error) const {
    if (!std::exchange(state.closing, true)) tp_close(state.app(), state.handle);
    return (state.handle == 0 || state.end) && state.is_flushed(error);
  }
};

struct WaitClosed {
  bool operator()(const Connection& state, std::error_code& error) const {
    if (state.handle == 0) return done_with(error, asio::error::bad_descriptor);
    return state.end && done_with(error, to_error_code(*state.end));
  }
};

}  // namespace tp::detail

#endif
