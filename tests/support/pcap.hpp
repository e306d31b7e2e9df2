// Reads and writes Ethernet captures.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tests/support/records.hpp"

namespace triplane::test {

// Reads pcap or pcapng, with times that start at kStart. Both throw if they cannot.
[[nodiscard]] std::vector<TimedFrame> read_pcap(const std::string& path);
void write_pcap(const std::string& path, const std::vector<TimedFrame>& frames);

// A file in $TRIPLANE_CAPTURES, or nothing if that is unset.
[[nodiscard]] std::optional<std::vector<TimedFrame>> read_capture(const std::string& name);

}  // namespace triplane::test

// In a GoogleTest test: declares `frames` and fills it from a capture, or skips the test.
// NOLINTBEGIN(bugprone-macro-parentheses): it declares that name.
#define CAPTURE_OR_SKIP(frames, name)                                                              \
  const auto frames##_if_any = ::triplane::test::read_capture(name);                               \
  if (!frames##_if_any) GTEST_SKIP() << "TRIPLANE_CAPTURES is not set, so there is no " << (name); \
  const auto& frames = *frames##_if_any
// NOLINTEND(bugprone-macro-parentheses)
