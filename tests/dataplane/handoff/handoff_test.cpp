// The rings between workers, with every worker sending to every other at once.
#include <gtest/gtest.h>
#include <sys/epoll.h>

#include <thread>

#include "dataplane/handoff/outbox.hpp"

namespace triplane {
namespace {

constexpr std::uint32_t kWorkers = 4;
constexpr std::size_t kRequests = 5'000;

// Plain memory stands in for frames: its sender writes it and its receiver reads it, with only the ring between.
using Stamps = std::array<std::array<std::array<std::size_t, kRequests>, kWorkers>, kWorkers>;

void post_and_receive(HandoffRings& handoff, std::uint32_t self, Stamps& stamps) {
  Outbox outbox(handoff, self);
  WorkerRings& links = handoff.workers[self];
  const Descriptor set(epoll_create1(0));
  epoll_event event{.events = EPOLLIN | EPOLLET};
  epoll_ctl(set.get(), EPOLL_CTL_ADD, links.doorbell.descriptor(), &event);

  std::array<std::size_t, kWorkers> sent{};
  std::array<std::size_t, kWorkers> received{};
  const auto all_done = [](const auto& counts) { return std::ranges::count(counts, kRequests) == kWorkers; };
  while (!all_done(sent) || !all_done(received)) {
    links.doorbell.sleeper().announce();
    unsigned taken = 0;
    for (std::uint32_t other = 0; other < kWorkers; ++other) {
      for (; sent[other] < kRequests; ++sent[other]) {
        std::size_t& stamp = stamps[self][other][sent[other]] = sent[other];
        if (!outbox.to_worker(other, HandoffFrame{reinterpret_cast<rte_mbuf*>(&stamp), Origin::node})) break;
      }
      taken += links.frames_from[other].drain(16, [&](const HandoffFrame& handed) {
        EXPECT_EQ(*reinterpret_cast<std::size_t*>(handed.frame), received[other]++);
      });
    }
    outbox.publish();
    if (taken == 0 && all_done(sent) && !all_done(received)) {
      ASSERT_EQ(epoll_wait(set.get(), &event, 1, 60'000), 1) << "a wake-up was lost";
    } else if (taken == 0) {
      std::this_thread::sleep_for(10us);
    }
  }
}

TEST(HandOff, KeepsEachSendersOrderAndLosesNoWakeUp) {
  HandoffRings handoff(kWorkers, 64);
  const auto stamps = std::make_unique<Stamps>();
  std::vector<std::jthread> workers;
  for (std::uint32_t self = 0; self < kWorkers; ++self)
    workers.emplace_back([&, self] { post_and_receive(handoff, self, *stamps); });
}

}  // namespace
}  // namespace triplane
