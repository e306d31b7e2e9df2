// One connection to the control socket: its requests, and the app that it may have attached.
#pragma once

#include "control/daemon/endpoints.hpp"

namespace triplane {

// The answer to an admin question.
struct AdminAnswer {
  Descriptor content;
  std::shared_ptr<void> lease;  // Kept until the client goes or asks again, for an answer that is a stream.
};

using Admin = std::function<Result<AdminAnswer>(const Credentials&, const std::string& question)>;

// What a client's requests act on.
struct Services {
  Dataplane& dataplane;
  Networks& networks;
  Apps& apps;
  Endpoints& endpoints;
  Admin admin;
};

class Client {
 public:
  Client(Descriptor socket, const Credentials& credentials, Services& services)
      : socket_(std::move(socket)), credentials_(credentials), services_(services) {}
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;

  // Takes one request, which may be any bytes at all.
  void handle(std::span<const std::byte> packet);
  // Reads some requests and sends what is waiting.
  void serve();
  // Ends the look-ups whose time is up, and says when to call again.
  Instant expire_lookups();
  // Ends its requests and detaches its app.
  void leave(Duration linger);

  [[nodiscard]] int descriptor() const { return socket_.get(); }
  [[nodiscard]] const Credentials& credentials() const { return credentials_; }
  [[nodiscard]] const AttachedApp* app() const { return app_; }
  [[nodiscard]] bool has_output() const { return !outbox_.empty(); }
  // The rule that it broke, here or in its rings, or null.
  [[nodiscard]] const char* offence() const;
  [[nodiscard]] bool finished() const { return hung_up_ || offence() != nullptr; }

 private:
  // A look-up or an echo that is under way.
  struct NodeRequest {
    NetworkControl* control;
    RequestId id;
    Instant deadline;
  };

  // The key of the one that the client waits for. Those in the background go by their serial.
  static constexpr std::uint32_t kForeground = 0;

  void dispatch(const Request& request);
  void attach(const Request& request);
  [[nodiscard]] Result<Reply> node_status(const Request& request) const;
  [[nodiscard]] Result<Reply> listen(const Request& request);
  [[nodiscard]] Result<Reply> status(const Request& request);
  void ask_node(const Request& request);
  void cancel(std::uint32_t key);
  void wake_app() const;
  [[nodiscard]] bool transmit(const Reply& answer, std::span<const int> descriptors = {}) const;
  void admin(const Request& request);
  [[nodiscard]] Result<NetworkControl*> network_for(const Address& address) const;

  void reply(std::uint32_t serial, const Result<Reply>& result, std::span<const int> descriptors = {});
  void reply(std::uint32_t serial, Status status) { reply(serial, tl::unexpected(status)); }

  Descriptor socket_;
  Credentials credentials_;
  Services& services_;
  AttachedApp* app_ = nullptr;
  std::map<std::uint32_t, NodeRequest> node_requests_;
  std::shared_ptr<void> lease_;
  std::deque<Reply> outbox_;
  const char* offence_ = nullptr;
  bool hung_up_ = false;
};

}  // namespace triplane
