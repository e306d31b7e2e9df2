#include "tests/control/client/nodes.hpp"

#include <sched.h>

#include <algorithm>
#include <stdexcept>

#include "protocols/common/time.hpp"

namespace triplane::test {
namespace {

constexpr auto kPatience = 60s;

int must(int result, const char* call) {
  if (result < 0) throw std::runtime_error(std::string(call) + ": " + tp_strerror(result));
  return result;
}

}  // namespace

void start_eal() {
  // Never stopped: DPDK cannot be started again.
  [[maybe_unused]] static const Eal* const eal = new Eal({.memory = 1024UL << 20, .arguments = {}});
}

Config with_workers(unsigned workers) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  Config config;
  for (unsigned cpu = 0; config.dataplane.lcores.size() < workers; cpu = (cpu + 1) % CPU_SETSIZE) {
    if (CPU_ISSET(cpu, &allowed)) config.dataplane.lcores.push_back(cpu);
  }
  start_eal();
  return config;
}

TestApp::TestApp(const std::string& socket, tp_attach_options options) {
  options.size = sizeof options;
  options.socket_path = socket.c_str();
  must(tp_attach(&options, &app_), "tp_attach");
}

void TestApp::detach() { tp_detach(std::exchange(app_, nullptr)); }

tp_address TestApp::address(int protocol, std::uint16_t socket) const {
  tp_node_info info{.size = sizeof info};
  must(tp_node_status(app_, protocol, &info), "tp_node_status");
  info.address.socket = socket;
  return info.address;
}

tp_info TestApp::status(tp_handle handle) const {
  tp_info info{.size = sizeof info};
  must(tp_status(app_, handle, &info), "tp_status");
  return info;
}

tp_handle TestApp::listen(int protocol, std::uint16_t socket, tp_options options) const {
  options.size = sizeof options;
  const tp_address address{.socket = socket, .protocol = static_cast<std::uint16_t>(protocol)};
  tp_handle handle = 0;
  must(tp_listen(app_, &address, &options, &handle), "tp_listen");
  return handle;
}

tp_handle TestApp::connect(const tp_address& address, tp_options options) const {
  options.size = sizeof options;
  tp_handle handle = 0;
  must(tp_connect(app_, &address, &options, &handle), "tp_connect");
  return handle;
}

int TestApp::try_send(tp_handle handle, std::string_view text, tp_message message) const {
  message.size = sizeof message;
  message.data = text.data();
  message.length = text.size();
  return tp_send(app_, handle, &message);
}

void TestApp::send(tp_handle handle, std::string_view text, const tp_message& message) const {
  must(try_send(handle, text, message), "tp_send");
}

std::deque<Seen>& TestApp::poll(int timeout_ms) {
  std::array<tp_event, 256> events;
  const int count = must(tp_poll(app_, events.data(), sizeof(tp_event), events.size(), timeout_ms), "tp_poll");
  for (const tp_event& event : std::span(events).first(static_cast<std::size_t>(count))) {
    seen_.push_back({event, event.buffer != 0 ? std::string(static_cast<const char*>(event.data), event.length) : ""});
    if (event.buffer != 0 && releases) must(tp_release(app_, &event.buffer, 1), "tp_release");
  }
  return seen_;
}

Seen TestApp::expect(tp_event_kind kind, tp_handle handle) {
  const auto matches = [&](const Seen& seen) { return seen.kind == kind && (handle == 0 || seen.handle == handle); };
  for (const auto deadline = std::chrono::steady_clock::now() + kPatience;
       std::chrono::steady_clock::now() < deadline;) {
    if (const auto found = std::ranges::find_if(seen_, matches); found != seen_.end()) {
      Seen seen = std::move(*found);
      seen_.erase(found);
      return seen;
    }
    poll(1000);
  }
  throw std::runtime_error("no event of kind " + std::to_string(kind) + " came");
}

Ends open_connection(TestApp& client, TestApp& server, const tp_address& address, const tp_options& options) {
  const tp_handle calling = client.connect(address, options);
  // The client's library may have to try several workers before the request leaves.
  while (client.status(calling).local_id == 0 && client.status(calling).state == TP_STATE_OPENING) client.poll(1);
  const tp_handle called = server.expect(TP_EVENT_REQUEST).handle;
  must(tp_accept(server, called, nullptr), "tp_accept");
  client.expect(TP_EVENT_CONNECTED, calling);
  server.expect(TP_EVENT_CONNECTED, called);
  return {calling, called};
}

bool comes_true(const std::function<bool()>& condition) {
  for (const auto deadline = std::chrono::steady_clock::now() + kPatience; !condition();) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(1ms);
  }
  return true;
}

}  // namespace triplane::test
