#include "control/daemon/metrics/http.hpp"

#include <httplib.h>

#include "control/daemon/metrics/prometheus.hpp"

namespace triplane::metrics {
namespace {

class MemoryStream final : public httplib::Stream {
 public:
  explicit MemoryStream(std::string_view input) : input_(input) {}

  [[nodiscard]] bool is_readable() const override { return true; }
  [[nodiscard]] bool is_writable() const override { return true; }
  [[nodiscard]] socket_t socket() const override { return 0; }
  void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}

  ssize_t read(char* bytes, std::size_t size) override {
    const std::size_t count = input_.copy(bytes, size);
    input_.remove_prefix(count);
    return static_cast<ssize_t>(count);
  }

  ssize_t write(const char* bytes, std::size_t size) override {
    output.append(bytes, size);
    return static_cast<ssize_t>(size);
  }

  std::string output;

 private:
  std::string_view input_;
};

class Responder final : public httplib::Server {
 public:
  using Server::process_request;
};

}  // namespace

std::string answer_http(std::string_view request, const Source& source) {
  Responder responder;
  responder.set_pre_routing_handler([&](const httplib::Request& asked, httplib::Response& response) {
    if (asked.method != "GET" && asked.method != "HEAD") {
      response.status = 405;
      response.set_header("Allow", "GET, HEAD");
    } else if (asked.path == "/metrics") {
      response.set_content(prometheus_text(source()), "text/plain; version=0.0.4; charset=utf-8");
    } else {
      response.status = 404;
      response.set_content("The metrics are at /metrics.\n", "text/plain");
    }
    return Responder::HandlerResponse::Handled;
  });

  MemoryStream stream(request);
  bool closed = false;
  // Thousands of ranges, or Brotli at its slowest, would make a small request cost much.
  responder.process_request(stream, true, closed, [](httplib::Request& asked) {
    asked.ranges.clear();
    asked.headers.erase("Accept-Encoding");
  });
  return std::move(stream.output);
}

}  // namespace triplane::metrics
