#include "control/daemon/config/value.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "control/daemon/config/error.hpp"
#include "control/daemon/config/nearest.hpp"

namespace triplane::config {

const Scalar& scalar_of(const Value& value) {
  if (value.list) throw ConfigError("it takes one value, not a list; remove the brackets");
  return value.items.front();
}

std::uint64_t number_of(const Scalar& scalar, std::uint64_t least, std::uint64_t most) {
  std::string text = lower_case(scalar.text);
  std::erase(text, '_');
  if (text.starts_with('+')) text.erase(0, 1);
  if (text.ends_with(".0")) text.resize(text.size() - 2);
  const int base = text.starts_with("0x") ? 16 : text.starts_with("0o") ? 8 : text.starts_with("0b") ? 2 : 10;
  const auto number = parse_digits(base == 10 ? text : text.substr(2), base);
  if (!number || *number < least || *number > most) {
    throw ConfigError(fmt::format("it must be a whole number from {} to {}", least, most));
  }
  return *number;
}

bool truth_of(const Scalar& scalar) {
  constexpr std::array<std::string_view, 8> kWords{"false", "true", "no", "yes", "off", "on", "0", "1"};
  const auto* const word = std::ranges::find(kWords, lower_case(scalar.text));
  if (word == kWords.end()) throw ConfigError("it must be true or false");
  return (word - kWords.begin()) % 2 == 1;
}

std::size_t choice_of(const Scalar& scalar, const std::vector<std::string_view>& words) {
  const auto simplified = [](std::string_view text) {
    std::string word = lower_case(text);
    std::erase_if(word, [](char letter) { return letter == '_' || letter == '-' || letter == ' '; });
    return word;
  };
  const auto word = std::ranges::find(words, simplified(scalar.text), simplified);
  if (word == words.end()) throw ConfigError(fmt::format("it must be one of \"{}\"", fmt::join(words, "\", \"")));
  return static_cast<std::size_t>(word - words.begin());
}

std::optional<std::uint64_t> parse_digits(std::string_view text, int base) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base);
  if (error != std::errc{} || end != text.end()) return std::nullopt;
  return number;
}

std::optional<std::vector<unsigned>> parse_cpu_list(std::string_view text) {
  std::vector<unsigned> cpus;
  for (const std::string_view part : split(text, ',')) {
    const auto ends = split(part, '-');
    const auto first = parse_digits(trimmed(ends.front()), 10);
    const auto last = parse_digits(trimmed(ends.back()), 10);
    if (ends.size() > 2 || !first || !last || *first > *last || *last > kLastCpu) return std::nullopt;
    for (auto cpu = *first; cpu <= *last; ++cpu) cpus.push_back(static_cast<unsigned>(cpu));
    if (cpus.size() > kLastCpu + 1) return std::nullopt;
  }
  return cpus;
}

std::string_view trimmed(std::string_view text) {
  // The last two come with text that is pasted from the web.
  constexpr std::array<std::string_view, 5> kBlanks{" ", "\t", "\n", "\u00a0", "\u200b"};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : kBlanks) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (auto end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

std::string in_quotes(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') quoted += '\\';
    quoted += letter;
  }
  return quoted + '"';
}

}  // namespace triplane::config
