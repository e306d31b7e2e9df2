#include "protocols/appletalk/mac_roman.hpp"

#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
#include <memory>

namespace triplane::appletalk {
namespace {

constexpr std::uint8_t kFirstAccented = 0x80;

constexpr std::array<std::string_view, 128> kUpperHalf{
    "Ä",      "Å", "Ç", "É", "Ñ", "Ö", "Ü", "á", "à", "â", "ä",      "ã", "å", "ç", "é", "è",  // 80
    "ê",      "ë", "í", "ì", "î", "ï", "ñ", "ó", "ò", "ô", "ö",      "õ", "ú", "ù", "û", "ü",  // 90
    "†",      "°", "¢", "£", "§", "•", "¶", "ß", "®", "©", "™",      "´", "¨", "≠", "Æ", "Ø",  // A0
    "∞",      "±", "≤", "≥", "¥", "µ", "∂", "∑", "∏", "π", "∫",      "ª", "º", "Ω", "æ", "ø",  // B0
    "¿",      "¡", "¬", "√", "ƒ", "≈", "∆", "«", "»", "…", "\u00a0", "À", "Ã", "Õ", "Œ", "œ",  // C0
    "–",      "—", "“", "”", "‘", "’", "÷", "◊", "ÿ", "Ÿ", "⁄",      "€", "‹", "›", "ﬁ", "ﬂ",  // D0
    "‡",      "·", "‚", "„", "‰", "Â", "Ê", "Á", "Ë", "È", "Í",      "Î", "Ï", "Ì", "Ó", "Ô",  // E0
    "\uf8ff", "Ò", "Ú", "Û", "Ù", "ı", "ˆ", "˜", "¯", "˘", "˙",      "˚", "¸", "˝", "˛", "ˇ",  // F0
};

constexpr std::string_view kLowerAccents = "\x88\x8a\x8b\x8c\x8d\x8e\x96\x9a\x9b\x9f\xbe\xbf\xcf";
constexpr std::string_view kUpperAccents = "\xcb\x80\xcc\x81\x82\x83\x84\x85\xcd\x86\xae\xaf\xce";

}  // namespace

std::optional<std::string> to_mac_roman(std::string_view text) {
  // A Mac's own file names and pasteboard spell an accented letter as two characters.
  utf8proc_uint8_t* bytes = nullptr;
  const auto size = utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text), &bytes,
                                 static_cast<utf8proc_option_t>(UTF8PROC_STABLE | UTF8PROC_COMPOSE));
  const std::unique_ptr<utf8proc_uint8_t, decltype(&std::free)> composed(bytes, std::free);
  if (size < 0) return std::nullopt;
  std::string_view utf8(reinterpret_cast<const char*>(composed.get()), static_cast<std::size_t>(size));

  std::string result;
  while (!utf8.empty()) {
    if (static_cast<std::uint8_t>(utf8.front()) < kFirstAccented) {
      result += utf8.front();
      utf8.remove_prefix(1);
      continue;
    }
    const auto* found = std::ranges::find_if(kUpperHalf, [&](std::string_view one) { return utf8.starts_with(one); });
    if (found == kUpperHalf.end()) return std::nullopt;
    result += static_cast<char>(kFirstAccented + (found - kUpperHalf.begin()));
    utf8.remove_prefix(found->size());
  }
  return result;
}

std::string to_utf8(std::string_view mac_roman) {
  std::string result;
  for (const char character : mac_roman) {
    const auto byte = static_cast<std::uint8_t>(character);
    result += byte < kFirstAccented ? std::string_view(&character, 1) : kUpperHalf[byte - kFirstAccented];
  }
  return result;
}

std::string upper_case(std::string_view mac_roman) {
  std::string result(mac_roman);
  for (char& character : result) {
    if ('a' <= character && character <= 'z') {
      character = static_cast<char>(character - 'a' + 'A');
    } else if (const std::size_t at = kLowerAccents.find(character); at != std::string_view::npos) {
      character = kUpperAccents[at];
    }
  }
  return result;
}

}  // namespace triplane::appletalk
