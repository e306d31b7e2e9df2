// Fixtures for the commands' tests: two daemons with three workers each, on a cable.
#pragma once

#include <gmock/gmock.h>

#include "tests/end_to_end/support/daemon.hpp"
#include "tests/support/tshark.hpp"

namespace triplane::test {

// Shares one pair of daemons with the tests before and after it, since they take seconds to join their networks.
class TwoNodes : public testing::Test {
 protected:
  void SetUp() override;
  void TearDown() override;

  [[nodiscard]] static RunningDaemon& left();
  [[nodiscard]] static RunningDaemon& right();
  // Drops frames until the test ends, or says why it cannot.
  [[nodiscard]] static std::optional<std::string> lose(unsigned percent);

  // `expect_delivery` from `connect` on the left to `listen` on the right.
  // The caller is given the listener's own address, unless `connect` has one.
  static void expect_crossing(const std::string& data, const Words& listen, Words connect = {"connect"});

  Scratch scratch_;
};

// For a test with each of the transports; the parameter is such as "spx".
class EachTransport : public TwoNodes, public testing::WithParamInterface<std::string> {
 protected:
  [[nodiscard]] static std::string any_socket() { return GetParam() + ":0"; }
};

[[nodiscard]] std::string transport_name(const testing::TestParamInfo<std::string>& transport);

// Starts with a bare cable, for a test that needs daemons of its own.
class BareCable : public testing::Test {
 protected:
  void SetUp() override;
};

// Feeds the data to the command `connect`, and expects it and the listener to succeed and the bytes to be equal.
void expect_delivery(const std::string& data, const Words& connect, Process& listener,
                     std::chrono::seconds limit = kPatience);

// The address in the log of `listen` or `bridge`.
[[nodiscard]] std::string listening_address(const Process& server);

// Unlike EXPECT_EQ, does not print megabytes when it fails.
[[nodiscard]] testing::AssertionResult same_bytes(std::string_view actual, std::string_view expected);
[[nodiscard]] testing::AssertionResult exits_with(int status, Process& process);

// Has tshark decode the frames, and expects no complaint about any.
std::vector<Decoded> decode_cleanly(const std::vector<TimedFrame>& frames, const Words& fields = {});

}  // namespace triplane::test
