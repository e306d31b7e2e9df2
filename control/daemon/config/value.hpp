// A value as it stands in the file, and its readings as text, number, truth or list of CPUs.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace triplane::config {

inline constexpr unsigned kLastCpu = 1023;

struct Scalar {
  std::string text;  // A string's content, trimmed. Anything else exactly as typed, so that 65280.40 keeps its zero.
  bool quoted = false;
};

struct Value {
  std::vector<Scalar> items;  // Exactly one, unless it is a list.
  bool list = false;
};

// Each throws a ConfigError that says what would be right.
[[nodiscard]] const Scalar& scalar_of(const Value& value);
[[nodiscard]] std::uint64_t number_of(const Scalar& scalar, std::uint64_t least, std::uint64_t most);
[[nodiscard]] bool truth_of(const Scalar& scalar);
[[nodiscard]] std::size_t choice_of(const Scalar& scalar, const std::vector<std::string_view>& words);

// Nothing unless the whole text is digits of this base.
[[nodiscard]] std::optional<std::uint64_t> parse_digits(std::string_view text, int base);
// The kernel's form, "0,2-4".
[[nodiscard]] std::optional<std::vector<unsigned>> parse_cpu_list(std::string_view text);
[[nodiscard]] std::string_view trimmed(std::string_view text);
[[nodiscard]] std::vector<std::string_view> split(std::string_view text, char separator);

// As a TOML string.
[[nodiscard]] std::string in_quotes(std::string_view text);

}  // namespace triplane::config
