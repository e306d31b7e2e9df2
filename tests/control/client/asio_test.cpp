// <triplane/asio.hpp> with Asio's own algorithms, between two nodes.
#include <gtest/gtest.h>

#include <asio/bind_cancellation_slot.hpp>
#include <asio/bind_executor.hpp>
#include <asio/io_context.hpp>
#include <asio/read.hpp>
#include <asio/write.hpp>
#include <triplane/asio.hpp>

#include "tests/control/client/nodes.hpp"

namespace triplane::test {
namespace {

struct AsioSockets : testing::TestWithParam<int> {
  AsioSockets() {
    address.socket = 200;
    client.async_connect(address, [](std::error_code error) { EXPECT_FALSE(error) << error.message(); });
    acceptor.async_accept([this](std::error_code /*error*/, tp::Socket socket) { server = std::move(socket); });
    run();
  }

  tp::Attachment attach(LocalNode& node) {
    const std::string& path = node.socket_path();
    return {io.get_executor(), tp::App{{.socket_path = path.c_str()}}};
  }

  // It returns only if nothing is left waiting.
  void run() {
    io.restart();
    io.run();
  }

  static std::string pattern(std::size_t size) {
    std::string text(size, '\0');
    for (std::size_t i = 0; i < size; ++i) text[i] = static_cast<char>(i * 7 + i / 251);
    return text;
  }

  // A handler that keeps its error.
  static auto into(std::error_code& kept) {
    return [&kept](std::error_code error, auto&&... /*values*/) { kept = error; };
  }

  NodePair nodes{with_workers(2), with_workers(2)};
  asio::io_context io;
  tp::Attachment near = attach(nodes[0]);
  tp::Attachment far = attach(nodes[1]);
  tp::Address address = far.app().node_status(GetParam()).address;
  tp::Acceptor acceptor{far, {.socket = 200, .protocol = address.protocol}};
  tp::Socket client{near};
  tp::Socket server;
  std::error_code written;
  std::error_code read;
  std::string arrived;
};

INSTANTIATE_TEST_SUITE_P(Transports, AsioSockets, testing::Values(TP_SPX, TP_ADSP, TP_SPP),
                         [](const auto& each) { return std::string(kProtocols[each.param - 1].name); });

TEST_P(AsioSockets, CarryAStreamLargerThanAnyBufferToAnEndOfFile) {
  const std::string data = pattern(600'000);
  const std::array<asio::const_buffer, 3> parts{asio::buffer(data.data(), 0), asio::buffer(data.data(), 10),
                                                asio::buffer(data) + 10};
  asio::async_write(client, parts, [&](std::error_code, std::size_t) { client.async_shutdown(into(written)); });
  asio::async_read(server, asio::dynamic_buffer(arrived), into(read));
  run();
  EXPECT_FALSE(written);
  EXPECT_EQ(read, asio::error::eof);
  EXPECT_TRUE(arrived == data);
  EXPECT_EQ(client.bytes_acknowledged(), data.size());
}

TEST_P(AsioSockets, KeepTheBoundsOfMessagesOfAnySize) {
  for (const std::size_t size : {300'000, 0, 1, 65'536}) {
    const std::string data = pattern(size);
    arrived.clear();
    client.async_write_message(asio::buffer(data), into(written));
    server.async_read_message(asio::dynamic_buffer(arrived), into(read));
    run();
    EXPECT_FALSE(written || read);
    EXPECT_TRUE(arrived == data) << size;
  }
  client.write_message(asio::buffer("too long", 8));
  arrived.clear();
  server.async_read_message(asio::dynamic_buffer(arrived, 7), into(read));
  run();
  EXPECT_EQ(read, asio::error::message_size);
}

TEST_P(AsioSockets, BlockAndNeverTakeACutForAnEndOfFile) {
  asio::write(server, asio::buffer("half", 4));
  server.flush();
  server.abort();
  asio::read(client, asio::dynamic_buffer(arrived), read);
  EXPECT_EQ(arrived, "half");
  EXPECT_EQ(read, std::errc::connection_reset);
  client.write_some(asio::buffer("late"), written);
  EXPECT_EQ(written, TP_E_PEER_ABORTED);
}

TEST_P(AsioSockets, ReportAMessageThatNeverEnded) {
  client.send(tp::message("start", 0));
  client.close();
  server.async_read_message(asio::dynamic_buffer(arrived), into(read));
  run();
  EXPECT_EQ(read, TP_E_PEER_ABORTED);
}

TEST_P(AsioSockets, LoseNothingToACancelledRead) {
  std::array<char, 8> room{};
  asio::cancellation_signal signal;
  server.async_read_some(asio::buffer(room), asio::bind_cancellation_slot(signal.slot(), into(read)));
  io.restart();
  io.poll();
  signal.emit(asio::cancellation_type::total);
  run();
  EXPECT_EQ(read, asio::error::operation_aborted);

  client.write_some(asio::buffer("kept", 4));
  EXPECT_EQ(server.read_some(asio::buffer(room)), 4U);
  server.async_read_some(asio::buffer(room), into(written));
  server.close();
  run();
  EXPECT_EQ(written, asio::error::operation_aborted);
}

using AsioOnAdsp = AsioSockets;
INSTANTIATE_TEST_SUITE_P(Adsp, AsioOnAdsp, testing::Values(TP_ADSP));

TEST_P(AsioOnAdsp, CallsAHandlerLaterAndOnItsOwnExecutor) {
  asio::io_context other;
  bool called = false;
  client.async_write_some(asio::buffer("x"),
                          asio::bind_executor(other, [&](std::error_code, std::size_t) { called = true; }));
  run();
  EXPECT_FALSE(called);
  other.run();
  EXPECT_TRUE(called);
}

TEST_P(AsioOnAdsp, RefusesARequestThatIsClosedAndPassesAttentions) {
  tp::Socket second{near};
  second.async_connect(address, into(written));
  acceptor.async_next_request(into(read));
  run();
  EXPECT_EQ(written, std::errc::connection_refused);
  EXPECT_FALSE(second.is_open());

  client.send({.data = "stop", .length = 4, .flags = TP_ATTENTION, .code = 7});
  const tp::Packet attention = server.receive_attention();
  EXPECT_EQ(std::tuple(attention.data, attention.code), std::tuple("stop", 7));
}

TEST_P(AsioOnAdsp, FindsNamesAndCarriesMessagesBetweenPorts) {
  tp::Acceptor named{far, tp::parse_address("spx:8060")};
  named.advertise({"PAYROLL", "004b"});
  EXPECT_EQ(tp::Resolver(near, tp::kForever).resolve("spx:PAYROLL@004b").socket, 0x8060);
  tp::Resolver brief{near, tp::Timeout{200}};
  EXPECT_EQ(brief.lookup(TP_SPX, {"PAY*", "004b"}).at(0).name.object, "PAYROLL");
  brief.async_resolve("spx:NOBODY@004b", into(read));
  run();
  EXPECT_EQ(read, TP_E_NOT_FOUND);

  tp::Port from{near, tp::parse_address("ipc:0")};
  tp::Port to{far, tp::parse_address("ipc:00fa")};
  tp_message message = tp::message("hello");
  message.to = to.local_endpoint();
  from.send(message);
  EXPECT_EQ(to.receive().data, "hello");
  ++message.to.socket;
  from.async_send(message, into(written));
  run();
  EXPECT_EQ(written, TP_E_NO_PORT);
}

TEST_P(AsioOnAdsp, EndsEveryOperationWhenTheDaemonGoes) {
  acceptor.async_accept(into(read));
  far.async_wait_lost(into(written));
  nodes[1].stop();
  run();
  EXPECT_EQ(read, TP_E_DAEMON_GONE);
  EXPECT_EQ(written, TP_E_DAEMON_GONE);
}

TEST_P(AsioOnAdsp, FreesTheHandlersOfAContextThatIsDestroyed) {
  std::weak_ptr<tp::Acceptor> watched;
  {
    asio::io_context brief;
    const std::string& path = nodes[0].socket_path();
    const tp::Attachment attachment{brief.get_executor(), tp::App{{.socket_path = path.c_str()}}};
    auto owner = std::make_shared<tp::Acceptor>(attachment, tp::parse_address("spx:0"));
    owner->async_accept([owner](std::error_code, tp::Socket) { ADD_FAILURE(); });
    brief.poll();
    watched = owner;
  }
  EXPECT_TRUE(watched.expired());
}

}  // namespace
}  // namespace triplane::test
