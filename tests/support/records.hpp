// What a fake host remembers of frames, sends, sessions and ports, for a test to look at.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "protocols/common/engine.hpp"
#include "tests/support/hex.hpp"

namespace triplane::test {

// Where virtual time starts. It is not zero, so that a time stamp that was never set shows.
inline constexpr Instant kStart{1000s};

struct TimedFrame {
  Instant at;
  Buffer bytes;
};

struct Delivery {
  enum class Kind : std::uint8_t { data, attention, reset };

  Kind kind = Kind::data;
  Instant at;
  Buffer bytes;
  Marks marks;
  std::uint16_t code = 0;

  [[nodiscard]] std::string text() const { return to_text(bytes); }
};

struct Session;

struct Send {
  Chunk chunk;     // Set `cancelled` here; read `acknowledged` and `code` once it is complete.
  Buffer payload;  // Freed on completion, so that ASan catches an engine that still reads it.
  Session* session = nullptr;
  std::optional<Status> status;
  Instant completed_at;
};

// A session. The record outlives it.
struct Session {
  struct alignas(16) Storage {
    std::array<std::uint8_t, kMaxStateSize> bytes;
  };

  std::size_t number = 0;  // Its place in the host's `sessions`.
  Opening opening;
  Options options;
  bool requested = false;     // It waits for the app to accept or refuse.
  bool opened = false;        // It was established at some time.
  bool closing = false;       // The app has called `close`.
  std::optional<Status> end;  // What `closed` reported.
  Instant ended_at;

  std::vector<Delivery> deliveries;
  std::uint32_t room = 0;
  std::uint32_t lent = 0;
  bool attention_lent = false;
  std::size_t deliveries_refused = 0;  // Tried with no room.
  std::size_t unfinished_sends = 0;

  std::unique_ptr<Storage> storage;  // The engine's State.
  std::optional<PeerKey> key;
  Instant timer = kNever;
  bool deferred = false;

  [[nodiscard]] bool alive() const { return storage != nullptr; }

  // All data delivered so far, joined.
  [[nodiscard]] std::string text() const {
    std::string joined;
    for (const Delivery& delivery : deliveries) {
      if (delivery.kind == Delivery::Kind::data) joined += delivery.text();
    }
    return joined;
  }
};

struct PortMessage {
  Instant at;
  Address from;
  Buffer bytes;
  std::uint8_t type = 0;
  bool broadcast = false;

  [[nodiscard]] std::string text() const { return to_text(bytes); }
};

struct Port {
  std::uint32_t room = 0;  // Falls with each message. A test may set it at any time.
  std::vector<PortMessage> messages;
};

struct RouteRequest {
  Session* session = nullptr;
  NodeAddress node;
  bool afresh = false;
};

}  // namespace triplane::test
