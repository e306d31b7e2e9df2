#include "control/cli/relay/tcp_address.hpp"

#include <fmt/format.h>
#include <strings.h>

#include <charconv>

#include "control/cli/support/failure.hpp"

namespace triplane::cli {
namespace {

constexpr std::string_view kTcpScheme = "tcp:";

bool is_port(std::string_view text) {
  std::uint16_t port = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), port);
  return error == std::errc{} && stop == text.data() + text.size();
}

}  // namespace

bool is_tcp(std::string_view text) {
  return text.size() >= kTcpScheme.size() && strncasecmp(text.data(), kTcpScheme.data(), kTcpScheme.size()) == 0;
}

std::vector<Tcp::endpoint> resolve_tcp(const asio::any_io_executor& executor, const std::string& text) {
  const std::size_t colon = text.rfind(':');
  const std::string port = text.substr(colon + 1);
  std::string host = colon < kTcpScheme.size() ? "127.0.0.1" : text.substr(0, colon).substr(kTcpScheme.size());
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (host.empty() || !is_port(port)) {
    throw usage_error(fmt::format("'{}' is not a TCP address", text),
                      "Write tcp:HOST:PORT with a port up to 65535, as in tcp:127.0.0.1:7000.");
  }

  std::error_code error;
  const auto found = Tcp::resolver{executor}.resolve(host, port, Tcp::resolver::numeric_service, error);
  if (error) {
    throw Failure{fmt::format("cannot find the host '{}': {}", host, error.message()),
                  "Check its spelling, or give its IP address."};
  }
  return {found.begin(), found.end()};
}

std::string to_string(const Tcp::endpoint& address) {
  const std::string host = address.address().to_string();
  return fmt::format("tcp:{}:{}", address.address().is_v6() ? '[' + host + ']' : host, address.port());
}

}  // namespace triplane::cli
