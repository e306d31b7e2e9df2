// Every engine's tests rely on the fake host to notice a breach of the contract, so these show that it does.
#include <gtest/gtest.h>

#include "tests/support/recording_host.hpp"

namespace triplane::test {
namespace {

class HostContract : public testing::Test, protected RecordingHost {
 protected:
  HostContract() : RecordingHost(Protocol::spx, Keying::connection_id, {}) { opened(state); }

  Session& session = add_session({.local_id = 1}, {.receive_window = 2});
  Session::Storage& state = *session.storage;
};

TEST_F(HostContract, AChunkIsCompletedOnceAndBeforeClosed) {
  Chunk& chunk = add_send(session, {}, {}).chunk;
  EXPECT_THROW(closed(state, Status::ok), Violation);
  complete(state, chunk, Status::ok);
  EXPECT_THROW(complete(state, chunk, Status::ok), Violation);
}

TEST_F(HostContract, DestroyFollowsClosedWithNothingHeld) {
  EXPECT_THROW(destroy(state), Violation);
  current_ = &session;
  Held* buffer = hold();
  closed(state, Status::ok);
  EXPECT_THROW(destroy(state), Violation);
  let_go(*buffer);
  destroy(state);
  EXPECT_EQ(live_sessions(), 0U);
}

TEST_F(HostContract, ADestroyedStateIsLeftAlone) {
  closed(state, Status::ok);
  destroy(state);
  EXPECT_THROW(defer(state), Violation);
  state.bytes[7] = 0;
  EXPECT_THROW(end_event(), Violation);
}

TEST_F(HostContract, DeliveriesEndWithTheRoomAndWithTheConnection) {
  EXPECT_TRUE(deliver(state, {}, {}));
  EXPECT_TRUE(deliver(state, {}, {}));
  EXPECT_FALSE(deliver(state, {}, {}));
  EXPECT_EQ(session.deliveries_refused, 1U);
  closed(state, Status::ok);
  EXPECT_THROW(deliver(state, {}, {}), Violation);
}

TEST_F(HostContract, ATransmitNeedsItsOwnFrame) {
  ASSERT_NE(frame(), nullptr);
  transmit(20);
  EXPECT_EQ(sent.at(0).bytes.size(), kMinFrame);
  EXPECT_THROW(transmit(20), Violation);
}

TEST_F(HostContract, ATimerKeepsItsEarliestDeadlineToTheNextMillisecond) {
  wake_by(state, now() + 5s);
  wake_by(state, now() + 1500us);
  wake_by(state, now() + 1s);
  EXPECT_EQ(next_timer(), now() + 2ms);
}

}  // namespace
}  // namespace triplane::test
