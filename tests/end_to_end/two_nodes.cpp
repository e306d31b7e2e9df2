#include "tests/end_to_end/two_nodes.hpp"

#include <algorithm>

namespace triplane::test {
namespace {

// What TwoNodes shares. GoogleTest owns it, and ends it after the last test.
class SharedPair final : public testing::Environment {
 public:
  void TearDown() override {
    for (auto* daemon : {&left, &right}) {
      if (*daemon) {
        EXPECT_EQ((*daemon)->process().stop(), 0) << (*daemon)->process().log();
      }
      daemon->reset();
    }
  }

  [[nodiscard]] std::optional<std::string> start() {
    if (left && left->process().running() && right->process().running()) return std::nullopt;
    if (auto why_not = enter_private_network()) return why_not;
    why_no_loss = lay_lossy_cable();
    if (why_no_loss && !enter_private_network()) lay_cable();
    left = std::make_unique<RunningDaemon>(kLeft);
    right = std::make_unique<RunningDaemon>(kRight);
    return std::nullopt;
  }

  std::unique_ptr<RunningDaemon> left;
  std::unique_ptr<RunningDaemon> right;
  std::optional<std::string> why_no_loss;
  bool losing = false;
};

SharedPair* const shared_pair = static_cast<SharedPair*>(testing::AddGlobalTestEnvironment(new SharedPair));

}  // namespace

void TwoNodes::SetUp() { SKIP_IF_REFUSED(shared_pair->start()); }

void TwoNodes::TearDown() {
  if (std::exchange(shared_pair->losing, false)) set_loss(0);
  if (!shared_pair->left) return;
  for (RunningDaemon* daemon : {&left(), &right()}) EXPECT_TRUE(daemon->process().running()) << daemon->process().log();
}

RunningDaemon& TwoNodes::left() { return *shared_pair->left; }
RunningDaemon& TwoNodes::right() { return *shared_pair->right; }

std::optional<std::string> TwoNodes::lose(unsigned percent) {
  shared_pair->losing = !shared_pair->why_no_loss;
  if (shared_pair->losing) set_loss(percent);
  return shared_pair->why_no_loss;
}

void TwoNodes::expect_crossing(const std::string& data, const Words& listen, Words connect) {
  const auto listener = right().serve(listen);
  if (connect.size() == 1 || connect[1].starts_with("--")) connect.push_back(listening_address(*listener));
  expect_delivery(data, left().command(connect), *listener, std::chrono::minutes{10});
}

void expect_delivery(const std::string& data, const Words& connect, Process& listener, std::chrono::seconds limit) {
  const Scratch scratch;
  Process caller{connect, {.input = scratch.write("input", data)}};
  ASSERT_EQ(caller.wait(limit), 0) << caller.log();

  if (listening_address(listener).starts_with("ipc:")) {
    EXPECT_TRUE(eventually([&] { return listener.output().size() >= data.size(); }));
    EXPECT_EQ(listener.stop(), 0);
  }
  EXPECT_TRUE(exits_with(0, listener));
  EXPECT_TRUE(same_bytes(listener.output(), data));
}

std::string transport_name(const testing::TestParamInfo<std::string>& transport) {
  std::string name = transport.param;
  std::ranges::replace(name, '-', '_');
  return name;
}

void BareCable::SetUp() {
  shared_pair->TearDown();
  SKIP_IF_REFUSED(enter_private_network());
  lay_cable();
}

std::string listening_address(const Process& server) {
  constexpr std::string_view kLead = "listening on ";
  const std::string log = server.log();
  const std::size_t start = log.find(kLead) + kLead.size();
  return log.substr(start, log.find_first_of(" ,\n", start) - start);
}

testing::AssertionResult same_bytes(std::string_view actual, std::string_view expected) {
  if (actual == expected) return testing::AssertionSuccess();
  return testing::AssertionFailure() << actual.size() << " bytes against " << expected.size() << ", first different at "
                                     << std::ranges::mismatch(actual, expected).in1 - actual.begin();
}

testing::AssertionResult exits_with(int status, Process& process) {
  if (process.wait() == status) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "exit status " << process.wait() << ", with the log:\n" << process.log();
}

std::vector<Decoded> decode_cleanly(const std::vector<TimedFrame>& frames, const Words& fields) {
  // Without the plug-in, tshark picks the wrong decoder for VINES.
  const char* plug_in = secure_getenv("TRIPLANE_WIRESHARK_PLUGIN");
  std::vector<Decoded> decoded = tshark(frames, fields, plug_in != nullptr ? plug_in : "");
  const auto faulty = std::ranges::find_if(decoded, [](const Decoded& frame) { return !frame.complaints.empty(); });
  EXPECT_TRUE(faulty == decoded.end()) << "frame " << faulty - decoded.begin() << ", " << faulty->protocols << ": "
                                       << faulty->complaints;
  return decoded;
}

}  // namespace triplane::test
