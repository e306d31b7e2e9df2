// Real nodes in the test's own process, and an app that waits for events, for tests of anything built on the API.
#pragma once

#include <triplane/triplane.h>

#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "control/daemon/local_node.hpp"

namespace triplane::test {

// Starts DPDK the first time that it is called.
void start_eal();

// A configuration with this many workers, spread over the CPUs that the test may use.
[[nodiscard]] Config with_workers(unsigned workers);

// An event with a copy of its data.
struct Seen : tp_event {
  std::string text;
};

// Throws, and so fails the test, when a call that should work does not or an event takes far too long.
class TestApp {
 public:
  explicit TestApp(const std::string& socket, tp_attach_options options = {});
  explicit TestApp(LocalNode& node, const tp_attach_options& options = {}) : TestApp(node.socket_path(), options) {}
  TestApp(const TestApp&) = delete;
  TestApp& operator=(const TestApp&) = delete;
  ~TestApp() { detach(); }

  operator tp_app*() const { return app_; }  // NOLINT(google-explicit-constructor)
  void detach();

  [[nodiscard]] tp_address address(int protocol, std::uint16_t socket) const;
  [[nodiscard]] tp_info status(tp_handle handle) const;
  tp_handle listen(int protocol, std::uint16_t socket, tp_options options = {}) const;
  tp_handle connect(const tp_address& address, tp_options options = {}) const;
  [[nodiscard]] int try_send(tp_handle handle, std::string_view text, tp_message message = {}) const;
  void send(tp_handle handle, std::string_view text, const tp_message& message = {}) const;

  // The first event of a kind, for a handle if one is given. Those that come before it are kept for later.
  Seen expect(tp_event_kind kind, tp_handle handle = 0);
  // Reads what is waiting, and gives the events that are kept.
  std::deque<Seen>& poll(int timeout_ms = 0);

  bool releases = true;  // Whether data is given back as soon as it is read.

 private:
  tp_app* app_ = nullptr;
  std::deque<Seen> seen_;
};

// The two ends of a new connection to a socket on which `server` listens.
struct Ends {
  tp_handle client;
  tp_handle server;
};
Ends open_connection(TestApp& client, TestApp& server, const tp_address& address, const tp_options& options = {});

// Whether the condition comes true within a generous time.
[[nodiscard]] bool comes_true(const std::function<bool()>& condition);

}  // namespace triplane::test
