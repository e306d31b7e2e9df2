#include "control/daemon/config/decode.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <optional>

#include "control/daemon/config/error.hpp"

namespace triplane::config {
namespace {

using namespace std::string_view_literals;

struct Mark {
  std::string_view bytes;
  const char* encoding;
};

// UTF-32LE's mark starts with UTF-16LE's, so it comes first.
constexpr std::array kMarks{Mark{"\xff\xfe\0\0"sv, "UTF-32LE"}, Mark{"\0\0\xfe\xff"sv, "UTF-32BE"},
                            Mark{"\xff\xfe", "UTF-16LE"}, Mark{"\xfe\xff", "UTF-16BE"}};
constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";

std::optional<std::string> to_utf8(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string input(bytes);
  std::string output(3 * bytes.size(), '\0');
  char* from = input.data();
  char* to = output.data();
  std::size_t input_left = input.size();
  std::size_t output_left = output.size();
  iconv(converter, &from, &input_left, &to, &output_left);
  iconv_close(converter);
  if (input_left != 0) return std::nullopt;
  output.resize(output.size() - output_left);
  return output;
}

const char* wide_encoding_of(std::string_view bytes) {
  for (const Mark& mark : kMarks) {
    if (bytes.starts_with(mark.bytes)) return mark.encoding;
  }
  // TOML starts with an ASCII character, which shows UTF-16 even without a mark.
  if (bytes.size() < 2 || (bytes[0] == 0) == (bytes[1] == 0)) return nullptr;
  return bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

Decoded transcode(std::string_view bytes) {
  if (const char* encoding = wide_encoding_of(bytes)) {
    if (auto text = to_utf8(bytes, encoding)) return {std::move(*text)};
    throw ConfigError(fmt::format("the file starts as {} but does not go on so; save it as UTF-8", encoding));
  }
  if (auto text = to_utf8(bytes, "UTF-8")) return {std::move(*text)};
  if (bytes.starts_with(kUtf8Mark)) bytes.remove_prefix(kUtf8Mark.size());
  // Mac Roman and DOS use the five bytes that Windows-1252 leaves out. In a comment they do no harm.
  std::string defined(bytes);
  std::ranges::replace_if(
      defined, [](char byte) { return "\x81\x8d\x8f\x90\x9d"sv.find(byte) != std::string_view::npos; }, '\xbf');
  if (auto text = to_utf8(defined, "WINDOWS-1252")) return {std::move(*text), true};
  throw ConfigError("the file is not UTF-8; save it as UTF-8");
}

}  // namespace

Decoded decode(std::string_view bytes) {
  Decoded decoded = transcode(bytes);
  std::string_view text = decoded.text;
  if (text.find('\0') != std::string_view::npos) {
    throw ConfigError("the file holds zero bytes, so it is not text; name a TOML file");
  }
  while (text.starts_with(kUtf8Mark)) text.remove_prefix(kUtf8Mark.size());
  if (text.ends_with('\x1a')) text.remove_suffix(1);  // DOS's end of file.

  std::string plain;
  char previous = 0;
  for (const char next : text) {
    if (next != '\n' || previous != '\r') plain += next == '\r' ? '\n' : next;
    previous = next;
  }
  decoded.text = std::move(plain);
  return decoded;
}

}  // namespace triplane::config
