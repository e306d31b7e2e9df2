#include "protocols/netware/sap_name.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

namespace triplane::netware {
namespace {

constexpr unsigned kFirstHighByte = 0x80;
constexpr std::u16string_view kCodePage437 =
    u"ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒ"
    u"áíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐"
    u"└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀"
    u"αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";
static_assert(kCodePage437.size() == 128);

std::string utf8_of(unsigned byte) {
  if (byte < kFirstHighByte) return {static_cast<char>(byte)};
  const unsigned code = kCodePage437[byte - kFirstHighByte];
  const auto tail = [code](int shift) { return static_cast<char>(0x80 | (code >> shift & 0x3f)); };
  if (code < 0x800) return {static_cast<char>(0xc0 | code >> 6), tail(0)};
  return {static_cast<char>(0xe0 | code >> 12), tail(6), tail(0)};
}

std::optional<std::string> to_code_page(std::string_view text) {
  std::string bytes;
  while (!text.empty()) {
    unsigned byte = std::min<unsigned>(static_cast<unsigned char>(text.front()), kFirstHighByte);
    while (byte <= 0xff && !text.starts_with(utf8_of(byte))) ++byte;
    if (byte == 0 || byte > 0xff || bytes.size() == kLongestSapName) return std::nullopt;
    bytes.push_back(static_cast<char>(byte));
    text.remove_prefix(utf8_of(byte).size());
  }
  return bytes;
}

std::optional<std::uint16_t> to_service_type(std::string_view text) {
  if (text.empty() || text == "*") return kAnyServiceType;
  std::uint16_t type = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), type, 16);
  return error == std::errc{} && end == text.data() + text.size() ? std::optional(type) : std::nullopt;
}

char to_upper(char letter) { return letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter; }

// On a mismatch only the latest star takes one more character, so no pattern costs more than a pass for each.
bool matches_wildcards(std::string_view pattern, std::string_view text) {
  std::optional<std::string_view> after_star;
  std::string_view starred;
  while (!text.empty()) {
    if (pattern.starts_with('*')) {
      pattern.remove_prefix(1);
      after_star = pattern;
      starred = text;
    } else if (!pattern.empty() && (pattern.front() == '?' || to_upper(pattern.front()) == to_upper(text.front()))) {
      pattern.remove_prefix(1);
      text.remove_prefix(1);
    } else if (after_star) {
      starred.remove_prefix(1);
      pattern = *after_star;
      text = starred;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*') == std::string_view::npos;
}

}  // namespace

SapName SapName::key() const {
  SapName upper = *this;
  std::ranges::transform(upper.bytes, upper.bytes.begin(), to_upper);
  return upper;
}

std::optional<SapName> to_sap_pattern(const Name& pattern) {
  const std::optional<std::uint16_t> type = to_service_type(pattern.type);
  const std::optional<std::string> bytes = to_code_page(pattern.object.empty() ? "*" : pattern.object);
  if (!type || !bytes || !pattern.zone.empty()) return std::nullopt;
  return SapName{*type, *bytes};
}

std::optional<SapName> to_sap_name(const Name& name) {
  std::optional<SapName> sap = to_sap_pattern(name);
  if (!sap || sap->type == kAnyServiceType || sap->bytes.find_first_of("*?") != std::string::npos) return std::nullopt;
  return sap;
}

Name to_name(const SapName& name) {
  std::string object;
  for (const char byte : name.bytes) object += utf8_of(static_cast<unsigned char>(byte));
  return {.object = object, .type = fmt::format("{:04x}", name.type)};
}

bool matches(const SapName& pattern, const SapName& name) {
  return (pattern.type == kAnyServiceType || pattern.type == name.type) && matches_wildcards(pattern.bytes, name.bytes);
}

}  // namespace triplane::netware
