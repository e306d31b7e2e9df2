// TCP through one bridge, a transport and a second bridge.
#include <sys/resource.h>

#include <deque>
#include <future>

#include "tests/end_to_end/support/tcp.hpp"
#include "tests/end_to_end/two_nodes.hpp"

namespace triplane::test {
namespace {

using testing::HasSubstr;

Words with_flags(Words words, const Words& flags) {
  words.insert(words.end(), {"--window", "16", "--packet-size", "1500"});
  words.insert(words.end(), flags.begin(), flags.end());
  return words;
}

class Tunnel : public EachTransport {
 protected:
  void dig(const Words& flags = {}) {
    far_ = right().serve(with_flags({"bridge", any_socket(), server_->address()}, flags));
    near_ = left().serve(with_flags({"bridge", "tcp:127.0.0.1:0", listening_address(*far_)}, flags));
  }

  void SetUp() override {
    EachTransport::SetUp();
    if (!IsSkipped()) server_ = std::make_unique<TcpSocket>(TcpSocket::listen());
  }

  void TearDown() override {
    for (Process* bridge : {near_.get(), far_.get()}) {
      if (bridge == nullptr) continue;
      EXPECT_EQ(bridge->stop(), 0);
      if (HasFailure()) std::cerr << bridge->log();
    }
    EachTransport::TearDown();
  }

  [[nodiscard]] TcpSocket call() const { return TcpSocket::call(listening_address(*near_)); }

  std::unique_ptr<TcpSocket> server_;
  std::unique_ptr<Process> far_;
  std::unique_ptr<Process> near_;
};
INSTANTIATE_TEST_SUITE_P(, Tunnel, testing::Values("spx", "adsp", "spp"), transport_name);

// The response has no length, so that curl depends on the close coming behind the last byte.
TEST_P(Tunnel, CurlFetchesALargeFile) {
  dig();
  const std::string file = noise(test_size(4'000'000, 100'000'000));
  Process curl{{"curl", "--disable", "--silent", "--show-error", "--noproxy", "*",
                "http://" + listening_address(*near_).substr(4) + "/file"}};
  {
    const TcpSocket client = server_->accept();
    std::string request;
    while (!request.ends_with("\r\n\r\n")) request += client.read(1).at(0);
    EXPECT_THAT(request, HasSubstr("GET /file "));
    client.write("HTTP/1.0 200 OK\r\n\r\n" + file);
  }
  EXPECT_TRUE(exits_with(0, curl));
  EXPECT_TRUE(same_bytes(curl.output(), file));
}

TEST_P(Tunnel, AClientThatHalfClosesGetsItsAnswer) {
  dig();
  const TcpSocket client = call();
  client.write("question");
  client.half_close();
  {
    const TcpSocket served = server_->accept();
    EXPECT_EQ(served.read(8), "question");
    served.write("answer");
  }
  EXPECT_EQ(client.read(), "answer");
}

TEST_P(Tunnel, AClientThatHalfClosesIsResetIfItsAnswerIsNotAwaited) {
  dig({"--linger", "0.05"});
  const TcpSocket client = call();
  const TcpSocket served = server_->accept();
  served.write("thinking");
  EXPECT_EQ(client.read(8), "thinking");
  client.write("question");
  client.half_close();
  EXPECT_EQ(served.read(), "question");
  EXPECT_THROW(static_cast<void>(client.read()), std::system_error);
  near_->wait_for_log("silent for the time of --linger");
}

TEST_P(Tunnel, AWholeEchoEndsInOrder) {
  dig({"--linger", "0.05"});
  const TcpSocket client = call();
  const TcpSocket served = server_->accept();
  client.write("hello");
  served.write(served.read(5));
  EXPECT_EQ(client.read(5), "hello");
  client.half_close();
  EXPECT_EQ(client.read(), "");
}

TEST_P(Tunnel, AClientsCloseComesBehindAllOfItsData) {
  dig({"--linger", "0.05"});
  const std::string upload = noise(1'000'000);
  auto client = std::async(std::launch::async, [&] { call().write(upload); });
  EXPECT_TRUE(same_bytes(server_->accept().read(), upload));
  client.get();
}

TEST_P(Tunnel, CanPassAHalfCloseToAServerThatWaitsForIt) {
  dig({"--half-close", "--linger", "0.001"});
  const TcpSocket client = call();
  client.write("question");
  client.half_close();
  const TcpSocket served = server_->accept();
  EXPECT_EQ(served.read(), "question");
  served.write("answer");
  served.half_close();
  EXPECT_EQ(client.read(), "answer");
}

TEST_P(Tunnel, AStalledReaderHoldsBackItsOwnWriterAndNoOther) {
  dig();
  const std::string flood = noise(64'000'000);
  const TcpSocket client = call();
  const TcpSocket served = server_->accept();
  auto upward = std::async(std::launch::async, [&] { return client.write_until_stalled(flood); });
  const std::size_t down = served.write_until_stalled(flood);
  const std::size_t up = upward.get();
  EXPECT_LT(std::max(up, down), flood.size());

  const TcpSocket other = call();
  other.write("still moving");
  EXPECT_EQ(server_->accept().read(12), "still moving");
  EXPECT_TRUE(same_bytes(served.read(up), flood.substr(0, up)));
  EXPECT_TRUE(same_bytes(client.read(down), flood.substr(0, down)));
}

TEST_P(Tunnel, HoldsManyConnectionsAtOnce) {
  rlimit descriptors{};
  getrlimit(RLIMIT_NOFILE, &descriptors);
  descriptors.rlim_cur = descriptors.rlim_max;
  setrlimit(RLIMIT_NOFILE, &descriptors);
  if (descriptors.rlim_max < 4096) GTEST_SKIP() << "this test needs 4,096 descriptors";
  // ADSP allows one connection for a pair of sockets, and a node has 127 dynamic ones.
  const std::size_t count = GetParam() == "adsp" ? 100 : 2000;
  dig();
  const std::string entrance = listening_address(*near_);
  std::vector<TcpSocket> clients;
  std::vector<TcpSocket> served;
  for (std::size_t i = 0; i < count; ++i) clients.emplace_back(TcpSocket::call(entrance)).write(noise(100, i));
  for (std::size_t i = 0; i < count; ++i) served.push_back(server_->accept());
  for (const TcpSocket& each : served) each.write(each.read(100));
  for (std::size_t i = 0; i < count; ++i) ASSERT_TRUE(same_bytes(clients[i].read(100), noise(100, i))) << i;
}

TEST_P(Tunnel, KeepsMessageBoundariesWithALengthPrefix) {
  dig({"--length-prefix"});
  using namespace std::string_literals;
  const std::string messages = "\0\0\0\2hi\0\0\0\0\0\1\x86\xa0"s + noise(100'000) + "\0\0\0\1!"s;
  const TcpSocket client = call();
  client.write(messages);
  EXPECT_TRUE(same_bytes(server_->accept().read(messages.size()), messages));
}

TEST_P(Tunnel, AServerThatIsDownResetsTheClient) {
  dig({"--retries", "3"});
  server_.reset();
  EXPECT_THROW(static_cast<void>(call().read()), std::system_error);
  far_->wait_for_log("Connection refused");
}

TEST_P(Tunnel, AResetAtEitherEndReachesTheOther) {
  dig();
  for (const bool from_client : {true, false}) {
    std::optional<TcpSocket> client = call();
    std::optional<TcpSocket> served = server_->accept();
    std::optional<TcpSocket>& leaves = from_client ? client : served;
    const TcpSocket& stays = from_client ? *served : *client;
    stays.write("ab");
    // Closing with data unread is a reset.
    EXPECT_EQ(leaves->read(1), "a");
    leaves.reset();
    EXPECT_THROW(static_cast<void>(stays.read()), std::system_error);
    (from_client ? near_ : far_)->wait_for_log("Connection reset by peer");
  }
}

TEST_P(Tunnel, AServerThatHalfClosesNeverTakesACutUploadForAWholeOne) {
  dig({"--linger", "0.05"});
  const TcpSocket client = call();
  client.write("the first half");
  const TcpSocket served = server_->accept();
  EXPECT_EQ(served.read(14), "the first half");
  served.half_close();
  EXPECT_THROW(static_cast<void>(served.read()), std::system_error);
}

class Bridge : public TwoNodes {};

TEST_F(Bridge, JoinsOneTransportToAnother) {
  const auto echo = left().serve({"listen", "spp:0", "--echo"});
  const auto second = right().serve({"bridge", "adsp:0", listening_address(*echo), "--name", "Middle:Bridge"});
  const auto first = left().serve({"bridge", "spx:0", "adsp:Middle:Bridge"});
  const std::string data = noise(500'000);
  Process caller{right().command({"connect", listening_address(*first), "--wait"}),
                 {.input = scratch_.write("input", data)}};
  EXPECT_TRUE(eventually([&] { return !caller.running() || caller.output().size() >= data.size(); }));
  EXPECT_TRUE(same_bytes(caller.output(), data)) << caller.log();
}

TEST_F(Bridge, FramesEachPacket) {
  const TcpSocket server = TcpSocket::listen();
  const auto bridge = right().serve({"bridge", "spx:0", server.address(), "--frame-packets"});
  Process caller{left().command({"connect", listening_address(*bridge), "--packet-size", "44"}), {.input = ""}};
  caller.feed("abc");
  EXPECT_EQ(server.accept().read(11), std::string("\0\0\0\2ab\0\0\0\1c", 11));
}

TEST_F(Bridge, QueuesAdspCallersUntilASocketIsFree) {
  const auto echo = right().serve({"listen", "adsp:0", "--echo"});
  const auto bridge = left().serve({"bridge", "tcp:0", listening_address(*echo), "--linger", "0.05"});
  std::deque<TcpSocket> clients;
  for (int i = 0; i < 200; ++i) clients.emplace_back(TcpSocket::call(listening_address(*bridge))).write("hello");
  for (; !clients.empty(); clients.pop_front()) ASSERT_EQ(clients.front().read(5), "hello") << bridge->log();
}

TEST_F(Bridge, FollowsANameThatMoves) {
  auto echo = right().serve({"listen", "adsp:100", "--echo", "--name", "Moving:Echo"});
  const auto bridge = left().serve({"bridge", "tcp:0", "adsp:Moving:Echo"});
  EXPECT_EQ(echo->stop(), 0);
  echo = right().serve({"listen", "adsp:101", "--echo", "--name", "Moving:Echo"});
  EXPECT_TRUE(eventually([&] {
    try {
      const TcpSocket client = TcpSocket::call(listening_address(*bridge));
      client.write("hello");
      return client.read(5) == "hello";
    } catch (const std::system_error&) {
      return false;
    }
  }));
}

}  // namespace
}  // namespace triplane::test
