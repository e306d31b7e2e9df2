// NBP packets, and how a pattern matches a name.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "protocols/appletalk/ddp.hpp"

namespace triplane::appletalk {

inline constexpr std::size_t kNbpHeader = 2;
inline constexpr std::size_t kMaxTuples = 15;
inline constexpr std::string_view kOurZone = "*";

// A name or a pattern, in Mac OS Roman.
struct Entity {
  std::string object;
  std::string type;
  std::string zone;

  auto operator<=>(const Entity&) const = default;
};

struct Tuple {
  Endpoint address;
  std::uint8_t enumerator = 0;  // Tells apart the names of one socket.
  Entity entity;

  [[nodiscard]] std::size_t wire_size() const;
  auto operator<=>(const Tuple&) const = default;
};

enum class NbpFunction : std::uint8_t { broadcast_request = 1, lookup, reply, forward_request };

struct NbpPacket {
  NbpFunction function{};
  std::uint8_t id = 0;
  std::vector<Tuple> tuples;  // At least one.
};

[[nodiscard]] OrDrop<NbpPacket> parse_nbp(Bytes bytes);
[[nodiscard]] std::vector<std::uint8_t> encode(const NbpPacket& packet);

// An empty part is taken for its wildcard. Nothing if a part is too long or cannot be written in Mac OS Roman.
[[nodiscard]] std::optional<Entity> to_entity(const Name& name);
[[nodiscard]] Name to_name(const Entity& entity);

// Both look at the object and the type alone.
[[nodiscard]] bool has_wildcard(const Entity& entity);
[[nodiscard]] bool matches(const Entity& pattern, const Entity& name);

}  // namespace triplane::appletalk
