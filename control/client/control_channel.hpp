// A client's connection to the daemon's control socket.
#pragma once

#include <chrono>
#include <deque>
#include <tl/expected.hpp>

#include "control/client/control_messages.hpp"
#include "control/client/error_detail.hpp"
#include "control/client/unix_socket.hpp"

namespace triplane {

template <class T>
using Result = tl::expected<T, Status>;

// A reply's status, with its detail noted for this thread.
[[nodiscard]] inline Status failure_of(const Reply& reply) {
  return reply.status == Status::ok ? Status::ok : with_detail(reply.status, reply.text.part(0));
}

class ControlChannel {
 public:
  using Deadline = std::chrono::steady_clock::time_point;

  // A negative time is no limit.
  [[nodiscard]] static Deadline deadline_in(int milliseconds);

  // An empty path means the default.
  [[nodiscard]] static Result<ControlChannel> open(const std::string& path);

  // Sends a request and waits for its reply. A reply that is not ok comes back as the error.
  Result<Reply> call(const Request& request, std::vector<Descriptor>* descriptors = nullptr);

  // The two halves of `call`, for what has several replies or its own time limit. Replies to earlier requests are
  // passed over.
  Status send(Request request);
  Result<Reply> receive(Deadline deadline, std::vector<Descriptor>* descriptors = nullptr);

  [[nodiscard]] std::uint32_t last_serial() const { return serial_; }
  // The next reply to any Call::start_lookup, without waiting.
  [[nodiscard]] std::optional<Reply> take_lookup_reply();

  // Puts a question about the daemon itself, and gives the descriptor to read the answer from. The daemon ends an
  // answer that is a stream when this channel closes.
  Result<Descriptor> admin(std::string_view question);
  // The same for an answer that is read whole.
  Result<std::string> report(std::string_view question);

  // Between calls it turns readable only when the daemon has gone.
  [[nodiscard]] int descriptor() const { return socket_.get(); }

  // Ends the connection for every process that shares it.
  void hang_up();
  // Lets go of this process's share alone.
  void close() { socket_ = {}; }

 private:
  explicit ControlChannel(Descriptor socket) : socket_(std::move(socket)) {}

  // One reply, or Status::again. Those to background look-ups are put by.
  Result<Reply> read_reply(std::vector<Descriptor>* descriptors = nullptr);

  Descriptor socket_;
  std::deque<Reply> lookup_replies_;
  std::uint32_t serial_ = 0;
};

}  // namespace triplane
