// The rings between workers, with every worker sending to every other at once.
#include <gtest/gtest.h>
#include <sys/epoll.h>

#include <thread>

#include "dataplane/post.hpp"

namespace triplane {
namespace {

constexpr std::uint32_t kPosters = 4;
constexpr std::size_t kParcels = 5'000;

// Plain memory stands in for frames: its sender writes it and its receiver reads it, with only the ring between.
using Stamps = std::array<std::array<std::array<std::size_t, kParcels>, kPosters>, kPosters>;

void post_and_receive(Fabric& fabric, std::uint32_t self, Stamps& stamps) {
  Post post(fabric, self);
  WorkerLinks& links = fabric.workers[self];
  const Descriptor set(epoll_create1(0));
  epoll_event event{.events = EPOLLIN | EPOLLET};
  epoll_ctl(set.get(), EPOLL_CTL_ADD, links.bell.descriptor(), &event);

  std::array<std::size_t, kPosters> sent{};
  std::array<std::size_t, kPosters> received{};
  const auto all_done = [](const auto& counts) { return std::ranges::count(counts, kParcels) == kPosters; };
  while (!all_done(sent) || !all_done(received)) {
    links.bell.sleeper().announce();
    unsigned taken = 0;
    for (std::uint32_t other = 0; other < kPosters; ++other) {
      for (; sent[other] < kParcels; ++sent[other]) {
        std::size_t& stamp = stamps[self][other][sent[other]] = sent[other];
        if (!post.to_worker(other, Parcel{reinterpret_cast<rte_mbuf*>(&stamp), Origin::node})) break;
      }
      taken += links.parcels_from[other].drain(16, [&](const Parcel& parcel) {
        EXPECT_EQ(*reinterpret_cast<std::size_t*>(parcel.frame), received[other]++);
      });
    }
    post.publish();
    if (taken == 0 && all_done(sent) && !all_done(received)) {
      ASSERT_EQ(epoll_wait(set.get(), &event, 1, 60'000), 1) << "a wake-up was lost";
    } else if (taken == 0) {
      std::this_thread::sleep_for(10us);
    }
  }
}

TEST(HandOff, KeepsEachSendersOrderAndLosesNoWakeUp) {
  Fabric fabric(kPosters, 64);
  const auto stamps = std::make_unique<Stamps>();
  std::vector<std::jthread> workers;
  for (std::uint32_t self = 0; self < kPosters; ++self)
    workers.emplace_back([&, self] { post_and_receive(fabric, self, *stamps); });
}

}  // namespace
}  // namespace triplane
