// The shared memory through which workers pass copies of frames to `triplane capture`: a ring for each worker.
//
// The daemon never waits for the reader. A copy that finds its ring full is counted and dropped.
#pragma once

#include <functional>
#include <vector>

#include "mempool/descriptor.hpp"
#include "mempool/mapping.hpp"
#include "mempool/ring.hpp"
#include "protocols/common/ethernet.hpp"

namespace triplane::capture {

struct Record {
  std::uint64_t nanoseconds;  // On the monotonic clock, so that setting the date cannot reorder frames.
  std::uint32_t wire_size;
  std::uint16_t size;
  bool outbound;
  std::array<std::uint8_t, kMaxFrame + kVlanTag> bytes;
};

inline constexpr std::uint32_t kRingRecords = 8192;

struct WorkerRing {
  std::atomic<std::uint64_t> dropped;
  SharedRing<Record, kRingRecords> records;
};

[[nodiscard]] std::uint64_t monotonic_nanoseconds();

class Rings {
 public:
  // New rings, or a view of those behind a descriptor. Both throw std::system_error.
  explicit Rings(std::size_t workers);
  explicit Rings(Descriptor file);

  [[nodiscard]] int descriptor() const { return file_.get(); }
  [[nodiscard]] std::span<WorkerRing> of_workers() const;

 private:
  Descriptor file_;
  Mapping mapping_;
};

// One worker's end.
class Writer {
 public:
  explicit Writer(WorkerRing& ring) : records_(ring.records.writer()), dropped_(&ring.dropped) {}

  void copy(Bytes frame, std::uint32_t wire_size, bool outbound, std::uint64_t nanoseconds);
  void publish() { records_.publish(); }

 private:
  RingWriter<Record> records_;
  std::atomic<std::uint64_t>* dropped_;
};

class Reader {
 public:
  explicit Reader(Descriptor file);

  // Shows up to `budget` records from before `until`, oldest first across all workers, and returns how many. If `until`
  // is a time that has passed, no answer comes before the frame that it answers.
  std::size_t drain(std::uint64_t until, std::size_t budget, const std::function<void(const Record&)>& handle);
  [[nodiscard]] std::uint64_t dropped() const;

 private:
  Rings rings_;
  std::vector<RingReader<Record>> readers_;
};

}  // namespace triplane::capture
