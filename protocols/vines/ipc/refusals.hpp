// The error packets that an IPC connection owes its peer, from the refusal until they are acknowledged.
#pragma once

#include "protocols/common/engine.hpp"
#include "protocols/vines/segment.hpp"

namespace triplane::ipc {

struct ErrorPacket {
  vines::Sequence refused;
  vines::Sequence sequence;  // Its own, once it has been sent.
  vines::ErrorCode code{};
  std::uint16_t local_port = 0;
  std::uint16_t remote_port = 0;
};

// A queue in the host's memory, which a connection borrows only while it has something to refuse.
class Refusals {
 public:
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] bool has_unsent() const { return sent_ != size_; }

  // False when there is no room for it.
  template <EngineHost H>
  [[nodiscard]] bool push(H& host, const ErrorPacket& error) {
    if (memory_ == nullptr) memory_ = host.hold();
    if (memory_ == nullptr || size_ == kCapacity) return false;
    store_raw(slot(size_++), error);
    return true;
  }

  // Gives the oldest unsent error its sequence number.
  ErrorPacket number_next(vines::Sequence sequence) {
    ErrorPacket error = at(sent_);
    error.sequence = sequence;
    store_raw(slot(sent_++), error);
    return error;
  }

  [[nodiscard, gnu::cold, gnu::noinline]] std::optional<ErrorPacket> find(vines::Sequence sequence) const {
    for (int i = 0; i < sent_; ++i) {
      if (at(i).sequence == sequence) return at(i);
    }
    return std::nullopt;
  }

  // The first refusal that a peer may not know of when it has every packet up to this one.
  [[nodiscard, gnu::cold, gnu::noinline]] std::optional<ErrorPacket> first_after(vines::Sequence sequence) const {
    for (int i = 0; i < size_; ++i) {
      if (i >= sent_ || at(i).sequence > sequence) return at(i);
    }
    return std::nullopt;
  }

  void pop() {
    ++first_;
    --size_;
    --sent_;
  }

  template <EngineHost H>
  void clear(H& host) {
    if (memory_ != nullptr) host.let_go(*memory_);
    *this = {};
  }

 private:
  static constexpr int kCapacity = 128;
  static_assert(kCapacity * sizeof(ErrorPacket) <= sizeof(Held::data));

  [[nodiscard]] std::uint8_t* slot(int index) const {
    return &memory_->data[(first_ + index) % kCapacity * sizeof(ErrorPacket)];
  }
  [[nodiscard]] ErrorPacket at(int index) const { return load_raw<ErrorPacket>(slot(index)); }

  Held* memory_ = nullptr;
  std::uint8_t first_ = 0;
  std::uint8_t size_ = 0;
  std::uint8_t sent_ = 0;
};

}  // namespace triplane::ipc
