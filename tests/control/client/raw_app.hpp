// An app without the library, which can write anything that a region or the control socket will hold.
#pragma once

#include "control/client/control_channel.hpp"
#include "control/client/queue_pair.hpp"

namespace triplane::test {

struct RawApp {
  // Throws if the daemon does not take it.
  explicit RawApp(const std::string& socket) : channel(ControlChannel::open(socket).value()) {
    const std::uint32_t workers =
        channel.call({.call = Call::attach, .number = layout.buffers}, &descriptors).value().steering.workers;
    region = Mapping(layout.size * workers, descriptors[0].get());
    for (std::uint32_t i = 0; i < workers; ++i)
      queue_pairs.emplace_back(region.data() + i * layout.size, layout, std::move(descriptors[2 + i]));
  }

  void post(std::size_t queue_pair, const Command& command, const CommandTail& tail = {}, const Options& options = {}) {
    queue_pairs[queue_pair].write(command, tail, command.has_options() ? &options : nullptr);
    queue_pairs[queue_pair].publish();
  }

  void ring_doorbells() const {
    for (const client::QueuePair& queue_pair : queue_pairs) eventfd_write(queue_pair.doorbell.get(), 1);
  }

  [[nodiscard]] bool attached() {
    return channel.call({.call = Call::unlisten, .number = kMaxEndpoints}).error() != Status::daemon_gone;
  }

  QueuePairLayout layout{kLeastBuffers};
  ControlChannel channel;
  std::vector<Descriptor> descriptors;  // The region and the wake socket.
  Mapping region;
  std::vector<client::QueuePair> queue_pairs;
};

}  // namespace triplane::test
