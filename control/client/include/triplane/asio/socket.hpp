// An SPX, ADSP or SPP connection that meets Asio's requirements for blocking and asynchronous streams.
#ifndef TRIPLANE_ASIO_SOCKET_HPP
#define TRIPLANE_ASIO_SOCKET_HPP

#include <triplane/asio/connection.hpp>

namespace tp {

// A read gives asio::error::eof only after an orderly close. A stream that was cut gives TP_E_PEER_ABORTED or the like.
// After each asynchronous operation stands its handler's signature, less the std::error_code that comes first.
class Socket : public detail::IoObject<detail::Connection> {
 public:
  using lowest_layer_type = Socket;
  using endpoint_type = Address;

  // Good only for being assigned to.
  Socket() : IoObject{nullptr} {}
  explicit Socket(const Attachment& attachment) : IoObject{attachment.reactor()} {}

  [[nodiscard]] Socket& lowest_layer() { return *this; }
  [[nodiscard]] const Socket& lowest_layer() const { return *this; }
  [[nodiscard]] Address remote_endpoint() const { return state().peer; }
  [[nodiscard]] Address local_endpoint() const { return status().local; }
  using IoObject::status;

  // ---- Opening ----

  void connect(const Address& address, const tp_options& options = {}) {
    detail::run_or_throw(state(), detail::Connect{address, detail::sized(options)});
  }
  template <class Token>
  auto async_connect(const Address& address, const tp_options& options, Token&& token) {  // ()
    return detail::run_async(state(), detail::Connect{address, detail::sized(options)}, std::forward<Token>(token));
  }
  template <class Token>
  auto async_connect(const Address& address, Token&& token) {
    return async_connect(address, tp_options{}, std::forward<Token>(token));
  }

  // Answers a caller from Acceptor::async_next_request. Closing the socket instead refuses it.
  void accept() { tp_accept(state().app(), native_handle(), nullptr); }

  // ---- Bytes. Reads pass over the ends of messages, and each write is one message. ----

  template <class Buffers>
  std::size_t read_some(const Buffers& buffers) {
    return detail::run_or_throw<std::size_t>(state(), detail::ReadSome<Buffers>{buffers});
  }
  template <class Buffers>
  std::size_t read_some(const Buffers& buffers, std::error_code& error) {
    std::size_t count = 0;
    detail::run_blocking(state(), detail::ReadSome<Buffers>{buffers}, error, count);
    return count;
  }
  template <class Buffers, class Token>
  auto async_read_some(const Buffers& buffers, Token&& token) {  // (std::size_t)
    return detail::run_async<std::size_t>(state(), detail::ReadSome<Buffers>{buffers}, std::forward<Token>(token));
  }

  template <class Buffers>
  std::size_t write_some(const Buffers& buffers) {
    return detail::run_or_throw<std::size_t>(state(), detail::WriteSome<Buffers>{buffers});
  }
  template <class Buffers>
  std::size_t write_some(const Buffers& buffers, std::error_code& error) {
    std::size_t count = 0;
    detail::run_blocking(state(), detail::WriteSome<Buffers>{buffers}, error, count);
    return count;
  }
  template <class Buffers, class Token>
  auto async_write_some(const Buffers& buffers, Token&& token) {  // (std::size_t)
    return detail::run_async<std::size_t>(state(), detail::WriteSome<Buffers>{buffers}, std::forward<Token>(token));
  }

  // ---- Whole messages, of any size ----

  // Appends one to a buffer such as asio::dynamic_buffer(text, most). Past `most` it gives asio::error::message_size.
  template <class DynamicBuffer>
  std::size_t read_message(DynamicBuffer buffer) {
    return detail::run_or_throw<std::size_t>(state(), detail::ReadMessage<DynamicBuffer>{std::move(buffer)});
  }
  template <class DynamicBuffer, class Token>
  auto async_read_message(DynamicBuffer buffer, Token&& token) {  // (std::size_t)
    return detail::run_async<std::size_t>(state(), detail::ReadMessage<DynamicBuffer>{std::move(buffer)},
                                          std::forward<Token>(token));
  }

  std::size_t write_message(asio::const_buffer bytes) {
    return detail::run_or_throw<std::size_t>(state(), detail::WriteMessage{bytes});
  }
  template <class Token>
  auto async_write_message(asio::const_buffer bytes, Token&& token) {  // (std::size_t)
    return detail::run_async<std::size_t>(state(), detail::WriteMessage{bytes}, std::forward<Token>(token));
  }

  // ---- Packets, with their flags and datastream types, and ADSP's attentions ----

  [[nodiscard]] Packet receive() { return detail::run_or_throw<Packet>(state(), detail::Receive{}); }
  template <class Token>
  auto async_receive(Token&& token) {  // (Packet)
    return detail::run_async<Packet>(state(), detail::Receive{}, std::forward<Token>(token));
  }
  // One that has arrived already. It leaves errors for the next read.
  [[nodiscard]] std::optional<Packet> try_receive() { return state().try_receive(); }

  // Destroys them together, so that the peer hears of the room once.
  void release(std::vector<Packet>& packets) {
    state().reactor->in_one_batch([&] { packets.clear(); });
  }

  [[nodiscard]] Packet receive_attention() { return detail::run_or_throw<Packet>(state(), detail::ReceiveAttention{}); }
  template <class Token>
  auto async_receive_attention(Token&& token) {  // (Packet)
    return detail::run_async<Packet>(state(), detail::ReceiveAttention{}, std::forward<Token>(token));
  }

  // As tp_send, but these wait for room.
  void send(const tp_message& message) { detail::run_or_throw(state(), detail::SendPacket{message}); }
  template <class Token>
  auto async_send(const tp_message& message, Token&& token) {  // ()
    return detail::run_async(state(), detail::SendPacket{message}, std::forward<Token>(token));
  }
  // False if it was not sent. It leaves errors for the next send.
  [[nodiscard]] bool try_send(const tp_message& message) {
    std::error_code error;
    return state().try_send(message, error) && !error;
  }

  [[nodiscard]] std::size_t packet_payload() const { return state().packet_payload; }
  [[nodiscard]] std::uint64_t bytes_sent() const { return state().bytes_sent; }
  [[nodiscard]] std::uint64_t bytes_acknowledged() const { return state().bytes_acknowledged; }

  // ---- Ending ----

  // Waits until the connection is open and the peer has acknowledged all that was written.
  void flush() { detail::run_or_throw(state(), detail::Flush{}); }
  template <class Token>
  auto async_flush(Token&& token) {  // ()
    return detail::run_async(state(), detail::Flush{}, std::forward<Token>(token));
  }

  // Closes both ways behind all that was written, and fails if the peer did not take it. What has arrived can be read.
  void shutdown() { detail::run_or_throw(state(), detail::Shutdown{}); }
  template <class Token>
  auto async_shutdown(Token&& token) {  // ()
    return detail::run_async(state(), detail::Shutdown{}, std::forward<Token>(token));
  }

  // Drops what is unsent, and tells the peer that the stream was cut. What has arrived can be read.
  void abort() {
    if (is_open()) tp_abandon(state().app(), native_handle());
  }

  // Completes when the connection has ended, with the `error` of TP_EVENT_CLOSED.
  template <class Token>
  auto async_wait_closed(Token&& token) {  // ()
    return detail::run_async(state(), detail::WaitClosed{}, std::forward<Token>(token));
  }

 private:
  friend class Acceptor;

  Socket(const std::shared_ptr<detail::Reactor>& reactor, Handle request, const Address& peer) : IoObject{reactor} {
    state().adopt(request);
    state().peer = peer;
  }
};

}  // namespace tp

#endif
