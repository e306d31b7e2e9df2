// All transports at once under faults, for $TRIPLANE_SOAK_SECONDS: nothing is lost, and memory stays flat.
#include <gtest/gtest.h>

#include <csignal>
#include <map>

#include "protocols/common/time.hpp"
#include "tests/control/client/nodes.hpp"
#include "tests/end_to_end/footprint.hpp"

namespace triplane::test {
namespace {

using SoakClock = std::chrono::steady_clock;

struct Service {
  const char* name;
  int protocol;
  std::uint16_t socket = 200;
};
constexpr std::array kEchoes{Service{"spx:c8", TP_SPX}, Service{"adsp:200", TP_ADSP}, Service{"spp:c8", TP_SPP},
                             Service{"ipc:c9", TP_IPC, 201}};

// Streams that each send a message, check its echo, and send the next. Connections close and reopen as they go.
class Echoing {
 public:
  Echoing(TestApp& app, const TestApp& far_end) : app_(app) {
    for (const Service& echo : kEchoes) {
      for (int i = 0; i < 4; ++i) open({.to = far_end.address(echo.protocol, echo.socket)});
    }
  }

  void take_events() {
    for (const Seen& event : std::exchange(app_.poll(), {})) {
      Stream& stream = streams_.at(event.handle);
      // After a lost Close Advice, the peer holds that socket pair for two minutes more.
      const bool pair_taken = stream.to.protocol == TP_ADSP && event.error == TP_E_REFUSED && stream.messages == 0;
      ASSERT_TRUE(event.error == TP_OK || pair_taken) << tp_strerror(event.error) << ", in an event of kind "
                                                      << event.kind << " of protocol " << stream.to.protocol;
      if (event.kind == TP_EVENT_CONNECTED) stream.open = true;
      if (event.kind == TP_EVENT_CLOSED) open({.to = streams_.extract(event.handle).mapped().to});
      if (event.kind != TP_EVENT_DATA) continue;
      ASSERT_TRUE(stream.owed.starts_with(event.text)) << "protocol " << stream.to.protocol;
      stream.owed.erase(0, event.text.size());
      bytes[stream.to.protocol] += event.text.size();
    }
  }

  void send_more() {
    for (auto& [handle, stream] : streams_) {
      if (!stream.open || !stream.owed.empty()) continue;
      if (++stream.messages > 50 && stream.to.protocol != TP_IPC) {
        stream.open = false;
        tp_close(app_, handle);
        continue;
      }
      ++seed_;
      stream.owed = noise(1 + seed_ * 7919UL % 5800, seed_);
      app_.send(handle, stream.owed, {.to = stream.to, .flags = TP_END_OF_MESSAGE});
    }
  }

  [[nodiscard]] bool all_echoed() const {
    return std::ranges::all_of(streams_, [](const auto& each) { return each.second.owed.empty(); });
  }

  std::map<int, std::size_t> bytes;

 private:
  struct Stream {
    tp_address to;
    std::string owed;
    unsigned messages = 0;
    bool open = false;
  };

  void open(Stream stream) {
    stream.open = stream.to.protocol == TP_IPC;
    streams_[stream.open ? app_.listen(TP_IPC, 0) : app_.connect(stream.to)] = stream;
  }

  TestApp& app_;
  std::map<tp_handle, Stream> streams_;
  unsigned seed_ = 0;
};

// A table's pages are first touched as its IDs come round, which a soak would take for growth.
void use_every_id(TestApp& app, const TestApp& far_end) {
  for (const int protocol : {TP_SPX, TP_ADSP, TP_SPP}) {
    const tp_address to = far_end.address(protocol, 200);
    for (int opened = 0; opened < 160'000; opened += 50) {
      for (int i = 0; i < 50; ++i) app.connect(to);
      for (int i = 0; i < 50; ++i) tp_close(app, app.expect(TP_EVENT_CONNECTED).handle);
      for (int i = 0; i < 50; ++i) ASSERT_EQ(app.expect(TP_EVENT_CLOSED).error, TP_OK);
    }
  }
}

TEST(Soak, AllTransportsTogetherLoseNothingUnderFaults) {
  const char* asked = secure_getenv("TRIPLANE_SOAK_SECONDS");
  const std::chrono::seconds length(asked != nullptr ? std::stoi(asked) : 6);
  SKIP_IF_REFUSED(enter_private_network());
  SKIP_IF_REFUSED(lay_lossy_cable());
  RunningDaemon left{kLeft, {2}};
  RunningDaemon right{kRight, {2}};
  std::vector<std::unique_ptr<Process>> echoes;
  echoes.reserve(kEchoes.size());
  for (const Service& echo : kEchoes) echoes.push_back(left.serve({"listen", echo.name, "--echo"}));
  const TestApp far_end(left.socket());
  TestApp app(right.socket());
  if (asked != nullptr) use_every_id(app, far_end);

  set_loss(1);
  Echoing echoing(app, far_end);
  std::vector<std::size_t> resident;
  for (const auto end = SoakClock::now() + length; SoakClock::now() < end && !HasFailure();) {
    // Each round, an app is killed in mid-transfer, an echo server is stopped for a while, and the cable is cut.
    const auto sink = left.serve({"listen", "adsp:201", "--discard"});
    Process victim(right.command({"connect", left.address("adsp:201")}), {.input = "/dev/zero"});
    Process& stalled = *echoes[resident.size() % echoes.size()];
    for (int tick = 0; tick < 200 && !HasFailure(); ++tick) {
      if (tick == 5) victim.signal(SIGKILL);
      if (tick == 40 || tick == 80) stalled.signal(tick == 40 ? SIGSTOP : SIGCONT);
      if (tick == 120 || tick == 130) set_loss(tick == 120 ? 100 : 1);
      echoing.take_events();
      echoing.send_more();
      std::this_thread::sleep_for(20ms);
    }
    resident.push_back(resident_kibibytes(left) + resident_kibibytes(right));
  }
  EXPECT_TRUE(eventually([&] {
    echoing.take_events();
    return echoing.all_echoed() || HasFailure();
  }));

  for (const Service& echo : kEchoes) {
    EXPECT_GT(echoing.bytes[echo.protocol], 0U);
    std::cout << echo.name << ": " << echoing.bytes[echo.protocol] << " bytes echoed\n";
  }
  const std::size_t early = resident[resident.size() / 4];
  std::cout << resident.size() << " rounds; both daemons: " << early << " KiB after a quarter, " << resident.back()
            << " KiB at the end\n";
  if (asked != nullptr) {
    EXPECT_LT(resident.back(), early + early / 50);
  }
}

}  // namespace
}  // namespace triplane::test
