#include "control/daemon/capture/rings.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <chrono>

namespace triplane::capture {
namespace {

std::size_t size_of_file(const Descriptor& file) {
  struct stat facts {};
  checked(fstat(file.get(), &facts), "cannot map the capture's rings");
  return static_cast<std::size_t>(facts.st_size);
}

}  // namespace

std::uint64_t monotonic_nanoseconds() {
  return static_cast<std::uint64_t>(
      std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count());
}

Rings::Rings(std::size_t workers) : Rings(sealed_file("triplane-capture", workers * sizeof(WorkerRing))) {}

Rings::Rings(Descriptor file) : file_(std::move(file)), mapping_(size_of_file(file_), file_.get()) {}

std::span<WorkerRing> Rings::of_workers() const {
  return {reinterpret_cast<WorkerRing*>(mapping_.data()), mapping_.bytes().size() / sizeof(WorkerRing)};
}

void Writer::copy(Bytes frame, std::uint32_t wire_size, bool outbound, std::uint64_t nanoseconds) {
  if (!records_.has_room()) {
    dropped_->store(dropped_->load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    return;
  }
  Record& record = records_.claim();
  const Bytes kept = frame.first(std::min(frame.size(), record.bytes.size()));
  record.nanoseconds = nanoseconds;
  record.wire_size = wire_size;
  record.size = static_cast<std::uint16_t>(kept.size());
  record.outbound = outbound;
  store_bytes(record.bytes.data(), kept);
}

Reader::Reader(Descriptor file) : rings_(std::move(file)) {
  for (WorkerRing& ring : rings_.of_workers()) readers_.push_back(ring.records.reader());
}

std::size_t Reader::drain(std::uint64_t until, std::size_t budget, const std::function<void(const Record&)>& handle) {
  const auto next_time = [](const RingReader<Record>& reader) {
    return reader.available() == 0 ? UINT64_MAX : reader.peek().nanoseconds;
  };
  std::size_t count = 0;
  for (; count < budget; ++count) {
    const auto oldest = std::ranges::min_element(readers_, {}, next_time);
    if (oldest == readers_.end() || next_time(*oldest) >= until) break;
    handle(oldest->peek());
    oldest->skip();
  }
  for (RingReader<Record>& reader : readers_) reader.finish();
  return count;
}

std::uint64_t Reader::dropped() const {
  std::uint64_t sum = 0;
  for (const WorkerRing& ring : rings_.of_workers()) sum += ring.dropped.load(std::memory_order_relaxed);
  return sum;
}

}  // namespace triplane::capture
