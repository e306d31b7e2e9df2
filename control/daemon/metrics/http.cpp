#include "control/daemon/metrics/http.hpp"

#include <fmt/core.h>

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <limits>

#include "control/daemon/metrics/prometheus.hpp"

namespace triplane::metrics {
namespace {

namespace http = boost::beast::http;

struct Response {
  std::string_view status;
  std::string body;
  std::string_view fields = "Content-Type: text/plain\r\n";
};

Response respond(const http::request_header<>& request, const Source& source) {
  if (request.method() != http::verb::get && request.method() != http::verb::head) {
    return {"405 Method Not Allowed", "", "Allow: GET, HEAD\r\n"};
  }
  if (request.target().substr(0, request.target().find('?')) != "/metrics") {
    return {"404 Not Found", "The metrics are at /metrics.\n"};
  }
  try {
    return {"200 OK", prometheus_text(source()), "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"};
  } catch (const std::exception&) {
    return {"500 Internal Server Error", "The daemon is stopping.\n"};
  }
}

}  // namespace

std::string answer_http(std::string_view request, const Source& source) {
  http::request_parser<http::empty_body> parser;
  // Only the header is read.
  parser.body_limit(std::numeric_limits<std::uint64_t>::max());
  boost::beast::error_code error;
  parser.put(boost::asio::const_buffer(request.data(), request.size()), error);
  const Response response = error ? Response{"400 Bad Request", ""} : respond(parser.get(), source);
  const bool with_body = error || parser.get().method() != http::verb::head;
  return fmt::format("HTTP/1.1 {}\r\n{}Content-Length: {}\r\nConnection: close\r\n\r\n{}", response.status,
                     response.fields, response.body.size(), with_body ? response.body : "");
}

}  // namespace triplane::metrics
