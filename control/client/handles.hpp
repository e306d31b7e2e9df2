// The library's record of each connection, listener and port, and the numbers that name them.
#pragma once

#include <triplane/triplane.h>

#include <vector>

#include "control/client/error_detail.hpp"
#include "mempool/region_layout.hpp"

namespace triplane::client {

enum class HandleState : std::uint8_t {
  free,
  listener,
  port,
  requested,
  opening,
  open,
  closing,
  ended,        // The daemon has closed it, and its last sends are still to be reported.
  closed_port,  // Its last sends are still out.
  lookup,
};

struct alignas(64) Record {
  std::uint32_t index = 0;
  std::uint32_t generation = 1;
  void* context = nullptr;
  std::uint32_t target = 0;  // The daemon's place for the session, the endpoint's index, or the look-up's serial.
  std::uint16_t session_generation = 0;
  std::uint8_t queue_pair = 0;
  std::uint8_t places = 0;  // How often the daemon has said where the session is: 0 while nothing can name it.
  std::uint32_t sends = 0;
  std::uint32_t queued = 0;
  std::uint32_t send_buffer = 0;
  std::uint32_t unacknowledged = 0;
  Tag live_tag{};  // `tag()`, or once it is free one that leads to another record.
  HandleState state = HandleState::free;
  Protocol protocol = Protocol::none;
  Status end = Status::ok;
  Op ending{};  // A close or an abort, which is said again wherever the session turns up.
  bool incoming = false;
  bool manual_window = false;

  [[nodiscard]] tp_handle handle() const { return std::uint64_t{generation} << 32 | index; }
  [[nodiscard]] Tag tag() const { return Tag{generation << kTagIndexBits | index}; }
  [[nodiscard]] bool is_endpoint() const { return state == HandleState::listener || state == HandleState::port; }
  [[nodiscard]] bool is_connection() const { return state >= HandleState::requested && state <= HandleState::ended; }
  [[nodiscard]] bool has_ended() const { return state >= HandleState::ended; }

  [[nodiscard]] Command command(Op op) const {
    return {.op = op, .protocol = protocol, .target = target, .generation = session_generation};
  }
};

[[nodiscard]] inline Status too_many_handles() {
  return with_detail(Status::limit, "an attachment has at most " + std::to_string(kMaxHandles) +
                                        " handles; close some, or attach again");
}

class Handles {
 public:
  // Null at the limit. Records never move.
  [[nodiscard]] Record* create(HandleState state, Protocol protocol) {
    const auto index = indices_.take();
    if (!index) return nullptr;
    Record& record = records_[*index];
    record = {.index = *index, .generation = std::max(record.generation, 1U), .state = state, .protocol = protocol};
    record.live_tag = record.tag();
    return &record;
  }

  void free(Record& record) {
    record.state = HandleState::free;
    record.live_tag = Tag{~record.index};
    ++record.generation;
    indices_.give_back(record.index);
  }

  // The record there may be free, or another handle's.
  [[nodiscard]] Record& place_of(tp_handle handle) const { return records_[handle & (kMaxHandles - 1)]; }

  // Null when the name is stale, or was never given out.
  [[nodiscard]] Record* find(tp_handle handle) const {
    Record& record = place_of(handle);
    return record.state != HandleState::free && record.handle() == handle ? &record : nullptr;
  }

  [[nodiscard]] Record* find(Tag tag) const {
    Record& record = records_[index_of(tag)];
    return record.live_tag == tag ? &record : nullptr;
  }

 private:
  LazyArray<Record> records_{kMaxHandles};
  IndexPool indices_{kMaxHandles};
};

}  // namespace triplane::client
