// The Prometheus endpoint, with clients good and bad.
#include <gmock/gmock.h>
#include <netinet/in.h>

#include <array>
#include <atomic>

#include "control/daemon/metrics/server.hpp"

namespace triplane::metrics {
namespace {

using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

class MetricsEndpoint : public testing::Test {
 protected:
  [[nodiscard]] Descriptor client_that_sent(std::string_view bytes) const {
    Descriptor client(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const sockaddr_in address{AF_INET, htons(endpoint.port()), {htonl(INADDR_LOOPBACK)}};
    checked(connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "connect");
    send(client.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    return client;
  }

  static std::string rest_of(const Descriptor& client) {
    std::string response;
    std::array<char, 4096> buffer{};
    for (ssize_t count = 0; (count = recv(client.get(), buffer.data(), buffer.size(), 0)) > 0;) {
      response.append(buffer.data(), static_cast<std::size_t>(count));
    }
    return response;
  }

  [[nodiscard]] std::string answer_to(std::string_view request) const { return rest_of(client_that_sent(request)); }
  [[nodiscard]] std::string scrape() const { return answer_to("GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n"); }

  std::atomic<bool> stopping = false;
  Server endpoint{{"127.0.0.1", 0}, [this] {
                    if (stopping) throw std::runtime_error("stopping");
                    return Metrics{{"apps", Kind::gauge, "", "Apps", {{"", "", 3}}}};
                  }};
};

TEST_F(MetricsEndpoint, ServesTheTextFormat) {
  EXPECT_THAT(scrape(), testing::AllOf(StartsWith("HTTP/1.1 200"), HasSubstr("version=0.0.4"),
                                       EndsWith("# TYPE triplane_apps gauge\ntriplane_apps 3\n")));
}

TEST_F(MetricsEndpoint, RefusesEverythingElse) {
  EXPECT_THAT(answer_to("GET / HTTP/1.1\r\n\r\n"), StartsWith("HTTP/1.1 404"));
  EXPECT_THAT(answer_to("POST /metrics HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n"), StartsWith("HTTP/1.1 405"));
  EXPECT_THAT(answer_to("\x16\x03\x01 rubbish\r\n\r\n"), StartsWith("HTTP/1.1 400"));
  EXPECT_THAT(answer_to(std::string(Server::kMaxRequest, 'a')), StartsWith("HTTP/1.1 4"));
  stopping = true;
  EXPECT_THAT(scrape(), StartsWith("HTTP/1.1 500"));
}

TEST_F(MetricsEndpoint, StalledClientsHoldUpNobodyAndTheOldestGo) {
  std::vector<Descriptor> stalled;
  while (stalled.size() < 2 * Server::kMaxClients) stalled.push_back(client_that_sent("GET /met"));
  EXPECT_THAT(scrape(), StartsWith("HTTP/1.1 200"));
  EXPECT_EQ(rest_of(stalled.front()), "");

  const std::string_view rest = "rics HTTP/1.0\r\n\r\n";
  send(stalled.back().get(), rest.data(), rest.size(), MSG_NOSIGNAL);
  EXPECT_THAT(rest_of(stalled.back()), EndsWith("triplane_apps 3\n"));
}

TEST_F(MetricsEndpoint, ATakenPortIsNamed) {
  const auto second = [&] { const Server other({"127.0.0.1", endpoint.port()}, {}); };
  EXPECT_THAT(second, testing::ThrowsMessage<std::runtime_error>(HasSubstr("the port is taken; choose another")));
}

}  // namespace
}  // namespace triplane::metrics
