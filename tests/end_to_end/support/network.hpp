// A private network for one test: a namespace, a cable with two ends, and a tap on it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tests/support/records.hpp"

struct pcap;

namespace triplane::test {

// Moves this process, and the children that it starts later, into an empty network namespace with loopback up. An
// ordinary user gets one through a user namespace, for which no other thread may be running. Says why if it cannot.
[[nodiscard]] std::optional<std::string> enter_private_network();

// The cable's ends. Their MAC addresses are 02:00:00:00:00:01 and 02:00:00:00:00:02.
inline constexpr const char* kLeft = "left";
inline constexpr const char* kRight = "right";

// A veth pair.
void lay_cable();
// Two veth pairs and a bridge, which `set_loss` works on. Says why if this host cannot drop frames.
[[nodiscard]] std::optional<std::string> lay_lossy_cable();
// Makes the right end a bridge around the left, which is a tap that a daemon has made. Says why if it cannot.
[[nodiscard]] std::optional<std::string> bridge_tap();
// Drops this share of the frames, at random, each way.
void set_loss(unsigned percent);

// Records what reaches either end of the cable: about the first 8,000 frames each way.
class Wiretap {
 public:
  Wiretap();
  Wiretap(const Wiretap&) = delete;
  Wiretap& operator=(const Wiretap&) = delete;
  ~Wiretap();

  // What has passed since the last call, in order.
  [[nodiscard]] std::vector<TimedFrame> frames();

 private:
  std::vector<pcap*> ends_;
};

}  // namespace triplane::test

// In a GoogleTest test or its SetUp: skips, giving the reason, if there is one.
#define SKIP_IF_REFUSED(attempt) \
  if (const auto why_not = (attempt)) GTEST_SKIP() << *why_not
