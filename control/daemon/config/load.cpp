#include "control/daemon/config/load.hpp"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <map>
#include <memory>
#include <system_error>

#include "control/daemon/config/decode.hpp"
#include "control/daemon/config/keys.hpp"
#include "control/daemon/config/nearest.hpp"
#include "protocols/common/text.hpp"

namespace triplane {
namespace config {
namespace {

// Each dot in a key nests a table, and the TOML library walks tables by recursion.
constexpr std::size_t kMostDots = 1000;
constexpr std::size_t kLongestExcerpt = 60;

std::string excerpt(std::string_view text) {
  return printable(text.substr(0, kLongestExcerpt)) + (text.size() > kLongestExcerpt ? "..." : "");
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

// TOML counts columns in characters, from 1.
std::size_t offset_of_column(std::string_view line, std::size_t column) {
  for (std::size_t offset = 0; offset < line.size(); ++offset) {
    if ((line[offset] & 0xc0) != 0x80 && --column == 0) return offset;
  }
  return line.size();
}

struct Assignment {
  std::string_view name;
  std::string_view value;
};

// Splits `name = value # comment`. Only right where the value has no quotes.
Assignment assignment_in(std::string_view line) {
  line = line.substr(0, line.find('#'));
  const std::size_t equals = line.find('=');
  if (equals == std::string_view::npos) return {};
  return {trimmed(line.substr(0, equals)), trimmed(line.substr(equals + 1))};
}

// TOML's `true` and `false` are in lower case only, but nobody means anything else by `True`.
void lower_the_truths(std::string& text) {
  for (const std::string_view line : split(text, '\n')) {
    const std::string_view value = assignment_in(line).value;
    const std::string lower = lower_case(value);
    if (lower == "true" || lower == "false") std::ranges::copy(lower, text.begin() + (value.data() - text.data()));
  }
}

std::string syntax_remedy(std::string_view line) {
  if (!is_ascii(line.substr(0, line.find_first_of("\"#")))) {
    return "retype the line: it holds a curly quote, a special space or the like";
  }
  const auto [name, value] = assignment_in(line);
  if (value.find('\\') != std::string_view::npos) return "put text with backslashes in 'single quotes'";
  if (value.empty() || value.find_first_of("\"'[{") != std::string_view::npos) {
    return "a line is a [section], a # comment or key = value, each section and key once";
  }
  return fmt::format("if the value is text, put it in quotes: {} = \"{}\"", excerpt(name), excerpt(value));
}

void assign(const Key& key, const Value& value) {
  for (const Scalar& item : value.items) {
    if (printable(item.text) != item.text) throw ConfigError("it holds a control character; remove it");
  }
  key.field.read(value);
}

class Reader {
 public:
  Reader(Decoded decoded, std::string_view file_name) : decoded_(std::move(decoded)), file_name_(file_name) {
    lower_the_truths(decoded_.text);
    lines_ = split(decoded_.text, '\n');
  }

  Config read() {
    const toml::table document = parse();
    for (const auto& [name, node] : document) {
      const toml::table* section = node.as_table();
      const bool known = std::ranges::find(keys_, name.str(), &Key::section) != keys_.end();
      if (known && section == nullptr) {
        fail(line_of(name), fmt::format("{0} is a section; write [{0}] on a line above its keys", name.str()));
      }
      if (section == nullptr) unknown_key("", name);
      if (!known) unknown_section(name);
      for (const auto& [key, value] : *section) read_key(name.str(), key, value);
    }
    check_conflicts();
    return config_;
  }

 private:
  static std::size_t line_of(const toml::key& key) { return key.source().begin.line; }

  [[nodiscard]] std::string_view line_text(std::size_t line) const {
    return line - 1 < lines_.size() ? lines_[line - 1] : "";
  }

  [[noreturn]] void fail(std::size_t line, std::string_view message) const {
    throw ConfigError(fmt::format("{}, line {}: {}", printable(file_name_), line, message));
  }

  [[nodiscard]] toml::table parse() const {
    std::size_t dots = 0;
    for (std::size_t line = 1; line <= lines_.size(); ++line) {
      if (trimmed(line_text(line)).starts_with('#')) continue;
      dots += static_cast<std::size_t>(std::ranges::count(line_text(line), '.'));
      if (dots > kMostDots) fail(line, "there are more dots than any configuration needs; is this the right file?");
    }
    try {
      return toml::parse(decoded_.text);
    } catch (const toml::parse_error& error) {
      const std::size_t line = error.source().begin.line;
      const bool repeated = error.description().find("redefine") != std::string_view::npos;
      fail(line, fmt::format("this is not TOML ({}); {}", printable(error.description()),
                             repeated ? "give each section and key once" : syntax_remedy(line_text(line))));
    }
  }

  [[noreturn]] void unknown_section(const toml::key& name) const {
    std::vector<std::string> sections;
    sections.reserve(keys_.size());
    for (const Key& key : keys_) sections.emplace_back(key.section);
    fail(line_of(name), fmt::format("unknown section [{}]; the nearest is [{}]", excerpt(name.str()),
                                    sections[nearest(name.str(), sections)]));
  }

  [[noreturn]] void unknown_key(std::string_view section, const toml::key& name) const {
    // Several sections have keys of one name, and the one in this section is the likeliest.
    std::vector<Key> keys = keys_;
    std::ranges::stable_partition(keys, [&](const Key& key) { return key.section == section; });
    std::vector<std::string> names;
    names.reserve(std::ranges::distance(keys));
    for (const Key& key : keys) names.emplace_back(key.name);
    const Key& meant = keys[nearest(name.str(), names)];
    fail(line_of(name), fmt::format("unknown key \"{}\" {}; the nearest is \"{}\" in [{}]", excerpt(name.str()),
                                    section.empty() ? "outside any section" : fmt::format("in [{}]", section),
                                    meant.name, meant.section));
  }

  [[nodiscard]] std::string_view as_typed(const toml::node& node) const {
    const toml::source_region& region = node.source();
    const std::string_view line = line_text(region.begin.line);
    const std::string_view rest = line.substr(offset_of_column(line, region.begin.column));
    return rest.substr(0, rest.find_first_of(" \t,]}#"));
  }

  [[nodiscard]] Scalar scalar_from(const toml::node& node) const {
    if (!node.is_value()) throw ConfigError("it takes plain values, not a table or a list of lists");
    const auto* string = node.as_string();
    if (string == nullptr) return {std::string(as_typed(node))};
    if (decoded_.guessed && !is_ascii(string->get())) {
      throw ConfigError("the file is not UTF-8, so these letters are a guess (Windows-1252); save it as UTF-8");
    }
    return {std::string(trimmed(string->get())), true};
  }

  [[nodiscard]] Value value_from(const toml::node& node) const {
    const toml::array* array = node.as_array();
    if (array == nullptr) return {{scalar_from(node)}};
    Value value{.list = true};
    for (const toml::node& item : *array) value.items.push_back(scalar_from(item));
    return value;
  }

  void read_key(std::string_view section, const toml::key& name, const toml::node& node) {
    const auto key = std::ranges::find_if(keys_, [&](const Key& k) { return k.section == section && k.name == name; });
    if (key == keys_.end()) unknown_key(section, name);
    line_of_key_[key->path()] = line_of(name);
    try {
      assign(*key, value_from(node));
    } catch (const ConfigError& error) {
      std::string shown;
      if (node.is_value()) {
        shown = " = " + (node.is_string() ? '"' + excerpt(node.as_string()->get()) + '"' : excerpt(as_typed(node)));
      }
      fail(line_of(name), fmt::format("{}{}: {}", key->path(), shown, error.what()));
    }
  }

  // Blames whichever of the keys comes last.
  void refuse_if(bool conflict, std::initializer_list<const char*> paths, std::string_view message) {
    std::size_t line = 0;
    for (const char* path : paths) line = std::max(line, line_of_key_[path]);
    if (conflict) fail(line, message);
  }

  void check_conflicts() {
    const auto& [dataplane, port, control, metrics, ipx, appletalk, vines] = config_;
    const std::array names{port.interface, port.pci, port.vdev};
    refuse_if(std::ranges::count(names, "") < 2, {"port.interface", "port.pci", "port.vdev"},
              "[port] takes only one of interface, pci and vdev; remove the others");
    refuse_if(port.driver != Driver::af_packet && !(port.pci.empty() && port.vdev.empty()), {"port.driver"},
              "port.driver goes with port.interface, not with pci or vdev; remove it");
    refuse_if(port.mac != 0 && !port.interface.empty() && port.driver != Driver::tap, {"port.mac"},
              "a Linux interface keeps its own address; remove port.mac, and use `ip link set NAME address`");
    const std::size_t workers = std::max<std::size_t>(dataplane.lcores.size(), 1);
    refuse_if(port.queues > workers, {"port.queues"},
              "port.queues is more than the workers that would read them; lower it, or add to dataplane.lcores");
    refuse_if(dataplane.max_sessions < workers, {"dataplane.max_sessions"},
              "dataplane.max_sessions leaves a worker with no session; raise it");
    refuse_if(dataplane.max_adsp_sessions < workers, {"dataplane.max_adsp_sessions"},
              "dataplane.max_adsp_sessions leaves a worker with no session; raise it");
    refuse_if(ipx.checksum && ipx.framing == Framing::raw_802_3, {"ipx.checksum", "ipx.framing"},
              "802.3-raw frames are known by having no checksum; turn ipx.checksum off, or choose another framing");
    refuse_if(!ipx.enabled && !appletalk.enabled && !vines.enabled,
              {"ipx.enabled", "appletalk.enabled", "vines.enabled"}, "every network is disabled; enable at least one");
  }

  Decoded decoded_;
  std::string_view file_name_;
  std::vector<std::string_view> lines_;
  Config config_;
  std::vector<Key> keys_ = keys_of(config_);
  std::map<std::string, std::size_t> line_of_key_;
};

Decoded decode_file(std::string_view bytes, std::string_view file_name) {
  try {
    if (bytes.size() > kMaxConfigBytes) {
      throw ConfigError("the file is over 1 MiB, the limit for a configuration; is it the right one?");
    }
    return decode(bytes);
  } catch (const ConfigError& error) {
    throw ConfigError(fmt::format("{}: {}", printable(file_name), error.what()));
  }
}

}  // namespace
}  // namespace config

Config parse_config(std::string_view bytes, std::string_view file_name) {
  return config::Reader(config::decode_file(bytes, file_name), file_name).read();
}

Config load_config(const std::string& path) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
  std::string bytes(kMaxConfigBytes + 1, '\0');
  if (file) bytes.resize(std::fread(bytes.data(), 1, bytes.size(), file.get()));
  if (!file || std::ferror(file.get()) != 0) {
    const std::string cause = std::generic_category().message(errno);
    throw ConfigError(fmt::format("cannot read {}: {}; give -c a TOML file that you may read", printable(path), cause));
  }
  return parse_config(bytes, path);
}

void set_key(Config& config, std::string_view path, std::string_view text) {
  const auto keys = config::keys_of(config);
  const auto key = std::ranges::find(keys, path, &config::Key::path);
  if (key == keys.end()) throw ConfigError(fmt::format("unknown key {}", path));
  try {
    config::assign(*key, {{{std::string(text), true}}});
  } catch (const ConfigError& error) {
    throw ConfigError(fmt::format("{} \"{}\": {}", key->name, config::excerpt(text), error.what()));
  }
}

}  // namespace triplane
