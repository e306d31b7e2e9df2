// That a real worker takes the predicted path in every framing, and only for frames that are its own.
#include "protocols/netware/spx/prediction.hpp"

#include <gtest/gtest.h>

#include "protocols/common/bytes.hpp"
#include "tests/dataplane/patch_panel.hpp"

namespace triplane::test {
namespace {

constexpr unsigned kMessages = 20;

struct PredictedPath : testing::TestWithParam<std::tuple<Framing, std::uint16_t>> {
  static Config config() {
    Config config = with_workers(1);
    std::tie(config.ipx.framing, config.port.vlan) = GetParam();
    return config;
  }

  std::uint64_t predicted(std::size_t side) { return counters_of(nodes[side])[Counter::frames_predicted]; }

  PatchPanel nodes{config(), config()};
  TestApp client{nodes[0]};
  TestApp server{nodes[1]};
};

INSTANTIATE_TEST_SUITE_P(FramingAndVlan, PredictedPath,
                         testing::Combine(testing::ValuesIn(kFramings), testing::Values(0, 20)));

TEST_P(PredictedPath, TakesDataAndAcksOnEveryTransport) {
  for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP, TP_IPC}) {
    server.listen(protocol, 200 + protocol);
    const tp_address to = server.address(protocol, 200 + protocol);
    const tp_handle from = protocol == TP_IPC ? client.listen(TP_IPC, 0) : open_connection(client, server, to).client;
    const std::array before{predicted(0), predicted(1)};
    for (unsigned number = 0; number < kMessages; ++number) {
      client.send(from, std::to_string(number), {.to = to, .flags = TP_END_OF_MESSAGE});
      EXPECT_EQ(server.expect(TP_EVENT_DATA).text, std::to_string(number));
      EXPECT_EQ(client.expect(TP_EVENT_SENT).error, TP_OK);
    }
    EXPECT_GE(predicted(0) - before[0], kMessages / 2) << protocol;
    EXPECT_GE(predicted(1) - before[1], kMessages / 2) << protocol;
  }
}

// The server has given the question's buffer back since its ack, so the answer offers one packet more.
TEST_P(PredictedPath, TakesAnSpxAnswerThatWidensTheWindow) {
  server.listen(TP_SPX, 200);
  const Ends ends = open_connection(client, server, server.address(TP_SPX, 200));
  const std::uint64_t before = predicted(0);
  for (unsigned number = 0; number < kMessages; ++number) {
    client.send(ends.client, "question");
    EXPECT_EQ(client.expect(TP_EVENT_SENT).error, TP_OK);
    EXPECT_EQ(server.expect(TP_EVENT_DATA).text, "question");
    server.send(ends.server, "answer");
    EXPECT_EQ(server.expect(TP_EVENT_SENT).error, TP_OK);
    EXPECT_EQ(client.expect(TP_EVENT_DATA).text, "answer");
  }
  EXPECT_GT(predicted(0) - before, kMessages * 3 / 2);
}

TEST_P(PredictedPath, RecognisesNoFrameOfAnotherNodeOrVlan) {
  server.listen(TP_SPX, 200);
  carry(client, server, {open_connection(client, server, server.address(TP_SPX, 200))}, 1);
  std::vector<std::uint8_t> good = nodes.last_frame(0);
  good.resize(kPredictionReach);
  const tp_address us = server.address(TP_SPX, 0);
  const std::array stations{Station{.up = true, .mac = {us.node}, .address = {us.network, us.node}}};
  const std::uint16_t vlan = std::get<1>(GetParam());
  Recogniser<spx::Spx> recogniser;
  recogniser.expect({us.node}, vlan, stations);
  const auto is_recognised_with_flipped = [&](std::size_t byte, std::uint8_t bits) {
    std::vector<std::uint8_t> frame = good;
    frame[byte] ^= bits;
    return recogniser.recognise(frame.data(), [](spx::Spx /*engine*/, const std::uint8_t* /*packet*/) {});
  };

  EXPECT_TRUE(is_recognised_with_flipped(0, 0));
  // The destination, the source's group bit and, with a tag, its type and ID but not its priority.
  for (const std::size_t byte : {0, 1, 2, 3, 4, 5, 6}) EXPECT_FALSE(is_recognised_with_flipped(byte, 1)) << byte;
  if (vlan == 0) return;
  for (const std::size_t byte : {12, 13, 14, 15}) EXPECT_FALSE(is_recognised_with_flipped(byte, 1)) << byte;
  EXPECT_TRUE(is_recognised_with_flipped(14, 0xe0));
}

}  // namespace
}  // namespace triplane::test
