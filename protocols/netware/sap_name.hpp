// SAP's names: a service type and up to 47 bytes of code page 437, compared without regard to ASCII case.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocols/common/address.hpp"

namespace triplane::netware {

inline constexpr std::uint16_t kAnyServiceType = 0xffff;
inline constexpr std::size_t kLongestSapName = 47;

struct SapName {
  std::uint16_t type = 0;
  std::string bytes;

  // The same for two names that differ only in case.
  [[nodiscard]] SapName key() const;
  auto operator<=>(const SapName&) const = default;
};

// In a pattern `*` stands for any run of characters and `?` for any one. An empty object or type matches all.
[[nodiscard]] std::optional<SapName> to_sap_pattern(const Name& pattern);
[[nodiscard]] std::optional<SapName> to_sap_name(const Name& name);
[[nodiscard]] Name to_name(const SapName& name);
[[nodiscard]] bool matches(const SapName& pattern, const SapName& name);

}  // namespace triplane::netware
