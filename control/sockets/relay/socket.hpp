// The relay's side of one of a program's sockets: what datagram sockets and connections share.
#pragma once

#include <memory>

#include "control/sockets/relay/attachment.hpp"
#include "control/sockets/relay/caller.hpp"
#include "control/sockets/relay/local_end.hpp"
#include "control/sockets/relay/translation.hpp"

namespace triplane::sockets {

struct Settings {
  std::string socket_path;
  std::function<tp_options(tp_protocol)> options;
  std::uint8_t datastream_type = 0;
  std::function<void(const std::string&)> say;
};

// What a socket needs of the relay.
class SocketOwner {
 public:
  [[nodiscard]] virtual const Settings& settings() const = 0;
  // Has the socket served in this pass, or in a moment: for a shortage whose end no event will announce.
  virtual void wake(SocketId socket) = 0;
  virtual void wake_soon(SocketId socket) = 0;
  // Serves the sockets that the program has just closed, so that their addresses are free.
  virtual void notice_closes() = 0;
  // Makes a socket for a connection that a listener has opened, and returns the program's end.
  [[nodiscard]] virtual Descriptor adopt(Kind kind, const tp::Address& local, const tp::Event& connected) = 0;

 protected:
  ~SocketOwner() = default;
};

class Socket {
 public:
  Socket(SocketOwner& owner, std::shared_ptr<Attachment> attachment, LocalEnd end);
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  virtual ~Socket();

  // Replies, defers or throws.
  virtual void answer(Caller& caller);
  // Moves what data it can. False once the socket is finished, and is to be destroyed.
  [[nodiscard]] virtual bool serve() = 0;
  virtual void lose_daemon() = 0;

  void note_hang_up() { hung_up_ = true; }
  // Looks, rather than wait for epoll to say.
  bool check_hang_up() { return hung_up_ = hung_up_ || end_.hung_up(); }
  // An errno value, once it has failed.
  [[nodiscard]] int failure() const { return failure_; }

 protected:
  // Gets the events of the socket that `bind` took.
  virtual void on_endpoint_event(tp::Event& event) = 0;
  virtual void on_bound() {}

  [[nodiscard]] Kind kind() const { return end_.kind(); }
  [[nodiscard]] tp::App& app() { return attachment_->app(); }
  [[nodiscard]] tp_options options() const { return owner_.settings().options(protocol_of(kind())); }
  [[nodiscard]] tp_node_info node() { return app().node_status(protocol_of(kind())); }
  void wake() { owner_.wake(end_.id()); }
  void say(const std::string& line) const { owner_.settings().say(line); }

  // The address given to bind or connect.
  [[nodiscard]] tp::Address address_in(const Request& request) const;
  void bind_if_unbound();
  void unbind() { endpoint_ = {}; }
  // Whether the relay's end may close: an error would overtake what the program has yet to read.
  [[nodiscard]] bool may_fail_now() const { return hung_up_ || end_.all_read_by_program(); }

  SocketOwner& owner_;
  const std::shared_ptr<Attachment> attachment_;
  LocalEnd end_;
  tp::Handle bound_ = 0;  // Still set after `unbind`.
  tp::Address local_;
  std::uint8_t packet_type_ = 0;
  int failure_ = 0;
  bool hung_up_ = false;

 private:
  void bind(const tp::Address& address);

  tp::Listener endpoint_;
};

}  // namespace triplane::sockets
