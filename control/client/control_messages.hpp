// What crosses the control socket: fixed-size requests and replies, each one packet, some with descriptors.
#pragma once

#include <string_view>

#include "dataplane/sessions/steering.hpp"
#include "dataplane/snapshot.hpp"
#include "mempool/region_layout.hpp"

namespace triplane {

enum class Call : std::uint32_t {
  attach =
      1,  // `number` buffers or 0, at home on `worker`. The reply has the region, the wake socket and the doorbells.
  node_status,   // Of the address's protocol.
  listen,        // On the address, as the endpoint `number`, with `tag` and `options`.
  unlisten,      // The endpoint `number`.
  status,        // Of the session `number` of `generation`, on `worker`.
  advertise,     // The name in `text`, for the endpoint `number`.
  lookup,        // The pattern in `text`. Each service is a reply with `more` set.
  echo,          // `number` bytes to the address.
  cancel,        // The `start_lookup` whose serial is `number` or, with 0, the `lookup` or `echo`. It has no reply.
  admin,         // The question in `text`. The reply's descriptor holds the answer.
  start_lookup,  // As `lookup`, but beside other calls, with a wake-up after each reply and a last reply at
                 // `timeout_ms`.
  wake,          // Asks for a wake-up. It has no reply.
};

inline constexpr std::uint32_t kAnyWorker = 0xffff'ffff;

// Strings end to end, each with a zero byte after it.
class PackedText {
 public:
  // False, with nothing stored, if they do not fit.
  bool pack(std::initializer_list<std::string_view> parts) {
    std::string joined;
    for (const std::string_view part : parts) joined.append(part).push_back('\0');
    if (joined.size() > bytes_.size()) return false;
    joined.copy(bytes_.data(), joined.size());
    return true;
  }

  [[nodiscard]] std::string part(std::size_t index) const {
    std::string_view rest(bytes_.data(), bytes_.size());
    for (; index != 0; --index) rest.remove_prefix(std::min(rest.find('\0'), rest.size() - 1) + 1);
    return std::string(rest.substr(0, rest.find('\0')));
  }

  bool pack(const Name& name) { return pack({name.object, name.type, name.zone}); }
  [[nodiscard]] Name name() const { return {part(0), part(1), part(2)}; }

 private:
  std::array<char, 1024> bytes_{};
};

// `version` and `serial` lead both messages in every release, so that a mismatch can always be reported.
struct Request {
  std::uint32_t version = kLayoutVersion;
  std::uint32_t serial = 0;
  Call call{};
  std::uint32_t number = 0;
  std::uint32_t worker = kAnyWorker;
  std::uint32_t generation = 0;
  std::int32_t timeout_ms = -1;
  Tag tag{};
  Address address;
  Options options;
  PackedText text;
};

struct Reply {
  std::uint32_t version = kLayoutVersion;
  std::uint32_t serial = 0;  // The request's; 0 when the daemon turns a client away unasked.
  Status status = Status::ok;
  bool more = false;
  bool background = false;    // It answers a `start_lookup`.
  bool has_affinity = false;  // The last descriptor is that of the workers' AffinityTable.
  Address address;
  std::uint32_t buffers = 0;
  std::uint32_t sessions = 0;
  std::uint32_t max_sessions = 0;
  std::uint32_t max_message = 0;
  Steering steering;
  SessionRecord session;
  PackedText text;  // A name or, for a failure, its detail.
};

}  // namespace triplane
