#include "protocols/common/address_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "protocols/common/text.hpp"

namespace triplane {
namespace {

constexpr std::size_t kLongestSapName = 47;  // Bytes; the field has 48 and ends in NUL.
constexpr std::size_t kLongestNbpPart = 32;  // Characters, each of which is one byte on the wire.
constexpr auto kNowhere = std::string_view::npos;

// How a network's numbers are written.
struct Notation {
  int base;
  std::size_t network_bytes;
  std::size_t node_bytes;
  std::string_view node_form;
  std::string_view socket_word;
  std::string_view example_node;
  std::string_view example_socket;
};

const Notation& notation(Network network) {
  static constexpr std::array kNotations{
      Notation{16, 4, 6, "NETWORK.NODE in hex", "socket", "0000cafe.020000000001", "8060"},
      Notation{10, 2, 1, "NETWORK.NODE in decimal", "socket", "65280.42", "200"},
      Notation{16, 4, 2, "NETWORK.SUBNET in hex", "port", "0020abcd.0001", "00fa"},
  };
  return kNotations[static_cast<std::size_t>(network)];
}

template <class... Arguments>
tl::unexpected<std::string> complaint(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  return tl::unexpected{printable(fmt::format(format, std::forward<Arguments>(arguments)...))};
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view kBlanks = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

bool has_hex_prefix(std::string_view text) { return text.starts_with("0x") || text.starts_with("0X"); }

std::optional<std::uint64_t> read_number(std::string_view text, int base, std::uint64_t most) {
  if (has_hex_prefix(text)) {
    text.remove_prefix(2);
    base = 16;
  } else if (base == 16 && (text.ends_with('h') || text.ends_with('H'))) {
    text.remove_suffix(1);
  }
  std::uint64_t value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value, base);
  if (error != std::errc{} || stop != end || value > most) return std::nullopt;
  return value;
}

constexpr std::uint64_t largest_of(std::size_t bytes) { return (std::uint64_t{1} << 8 * bytes) - 1; }

// A hex field may come in equal groups: 02:00:00:00:00:01 from Wireshark, or 0200.0000.0001 from a router's console.
std::optional<std::uint64_t> read_field(std::string_view text, int base, std::size_t bytes) {
  const std::size_t first_separator = text.find_first_of(":-.");
  if (first_separator == kNowhere) return read_number(text, base, largest_of(bytes));

  const char separator = text[first_separator];
  const auto groups = static_cast<std::size_t>(std::ranges::count(text, separator)) + 1;
  const std::size_t group_bytes = separator == '.' ? 2 : 1;
  if (base != 16 || groups * group_bytes != bytes) return std::nullopt;

  std::uint64_t value = 0;
  for (std::size_t group = 0; group < groups; ++group) {
    const std::size_t length = std::min(text.find(separator), text.size());
    const auto part = read_number(text.substr(0, length), base, largest_of(group_bytes));
    if (!part) return std::nullopt;
    value = value << 8 * group_bytes | *part;
    text.remove_prefix(std::min(length + 1, text.size()));
  }
  return value;
}

std::string socket_text(Network network, std::uint16_t socket) {
  return network == Network::appletalk ? fmt::format("{}", socket) : fmt::format("{:04x}", socket);
}

const ProtocolFacts* find_protocol(std::string_view word) {
  const auto same_letter = [](char typed, char lower) {
    return (typed >= 'A' && typed <= 'Z' ? typed - 'A' + 'a' : typed) == lower;
  };
  for (const ProtocolFacts& protocol : kProtocols) {
    if (std::ranges::equal(word, protocol.name, same_letter)) return &protocol;
  }
  return nullptr;
}

// An NBP name may leave its zone out. What starts like a number is then still taken for one, so that a slip in a
// number is reported and not looked up.
bool looks_like_name(Network network, std::string_view text) {
  if (text.find('@') != kNowhere) return true;
  const std::size_t colon = text.find(':');
  return network == Network::appletalk && colon != kNowhere && !has_hex_prefix(text) &&
         text.find_first_not_of("0123456789.") < colon;
}

tl::expected<Address, std::string> parse_numbers(const ProtocolFacts& protocol, std::string_view text) {
  const Notation& style = notation(protocol.network);
  const std::uint16_t last_socket = facts(protocol.network).sockets.last;
  // Apple writes NETWORK.NODE.SOCKET.
  const bool dotted =
      protocol.network == Network::appletalk && std::ranges::count(text, '.') == 2 && text.find(':') == kNowhere;
  const std::size_t colon = text.rfind(dotted ? '.' : ':');
  const std::string_view socket_part = colon == kNowhere ? text : text.substr(colon + 1);

  const auto socket = read_number(socket_part, style.base, last_socket);
  const auto host = colon == kNowhere ? NodeAddress{} : parse_node(protocol.network, text.substr(0, colon));
  if (socket && host) return Address{host->node, host->network, static_cast<std::uint16_t>(*socket), protocol.protocol};

  if (socket_part.empty() || parse_node(protocol.network, text)) {
    return complaint("the {0} is missing; write it as in {1}:{2}:{3}, or {1}:{3} for this node", style.socket_word,
                     protocol.name, style.example_node, style.example_socket);
  }
  if (!socket) {
    return complaint("'{}' is not a {}, which is a {} number up to {}, as in {}:{}:{}", socket_part, style.socket_word,
                     style.base == 16 ? "hex" : "decimal", socket_text(protocol.network, last_socket), protocol.name,
                     style.example_node, style.example_socket);
  }
  return tl::unexpected{host.error()};
}

tl::expected<Name, std::string> parse_sap_name(std::string_view text) {
  const std::size_t at = text.rfind('@');
  const auto type = at == kNowhere ? std::nullopt : read_number(text.substr(at + 1), 16, 0xffff);
  if (!type || at == 0) return complaint("'{}' is not a SAP name and hex type, as in PAYROLL@004b", text);
  if (at > kLongestSapName) return complaint("a SAP name has at most {} bytes, not {}", kLongestSapName, at);
  return Name{std::string{text.substr(0, at)}, fmt::format("{:04x}", *type), {}};
}

// Real objects and zones hold '@', so only the first one after the colon ends the type.
tl::expected<Name, std::string> parse_nbp_name(std::string_view text) {
  const std::size_t colon = text.find(':');
  const std::size_t at = text.find('@', colon);
  Name name{std::string{text.substr(0, colon)}, {}, at == kNowhere ? "*" : std::string{text.substr(at + 1)}};
  if (colon != kNowhere) name.type = text.substr(colon + 1, at - colon - 1);

  for (const std::string& part : {name.object, name.type, name.zone}) {
    if (part.empty()) return complaint("'{}' is not an NBP name, OBJECT:TYPE@ZONE, as in Front Desk:Chat@*", text);
    if (count_characters(part) > kLongestNbpPart) {
      return complaint("'{}' is too long: each part of an NBP name has at most {} characters", part, kLongestNbpPart);
    }
  }
  return name;
}

}  // namespace

tl::expected<Target, std::string> parse_target(std::string_view text) {
  text = trimmed(text);
  const std::size_t colon = text.find(':');
  const ProtocolFacts* protocol = colon == kNowhere ? nullptr : find_protocol(text.substr(0, colon));
  if (protocol == nullptr) {
    return complaint("an address starts with spx:, adsp:, spp:, ipc:, ipx:, ddp: or ipc-datagram:, as in spx:8060");
  }
  text.remove_prefix(colon + 1);
  if (looks_like_name(protocol->network, text)) {
    return parse_name(protocol->network, text).map([&](const Name& name) {
      return Target{{.protocol = protocol->protocol}, name};
    });
  }
  return parse_numbers(*protocol, text).map([](const Address& address) { return Target{address, std::nullopt}; });
}

tl::expected<NodeAddress, std::string> parse_node(Network network, std::string_view text) {
  const Notation& style = notation(network);
  text = trimmed(text);
  // Novell's tools and VINES routers print a colon after the network.
  for (const char separator : std::string_view{network == Network::appletalk ? "." : ".:"}) {
    const std::size_t split = text.find(separator);
    if (split == kNowhere) continue;
    const auto number = read_field(text.substr(0, split), style.base, style.network_bytes);
    const auto node = read_field(text.substr(split + 1), style.base, style.node_bytes);
    if (number && node) return NodeAddress{static_cast<std::uint32_t>(*number), *node};
  }
  return complaint("'{}' is not a node's address, which is {} up to {}, as in {}", text, style.node_form,
                   to_string(network, {facts(network).last_network, facts(network).broadcast_node}),
                   style.example_node);
}

tl::expected<Name, std::string> parse_name(Network network, std::string_view text) {
  if (network == Network::vines) return complaint("VINES services have no names here; give numbers, as in spp:00fa");
  if (text.find('\0') != kNowhere) return complaint("a name cannot hold a NUL byte");
  return network == Network::netware ? parse_sap_name(text) : parse_nbp_name(text);
}

std::string to_string(const Address& address) {
  if (!is_known(address.protocol)) return "none";
  const ProtocolFacts& protocol = facts(address.protocol);
  const std::string socket = socket_text(protocol.network, address.socket);
  if (address.node_address() == NodeAddress{}) return fmt::format("{}:{}", protocol.name, socket);
  return fmt::format("{}:{}:{}", protocol.name, to_string(protocol.network, address.node_address()), socket);
}

std::string to_string(Network network, NodeAddress node) {
  if (network == Network::appletalk) return fmt::format("{}.{}", node.network, node.node);
  return fmt::format("{:08x}.{:0{}x}", node.network, node.node, 2 * notation(network).node_bytes);
}

std::string to_string(Network network, const Name& name) {
  if (network != Network::appletalk) return fmt::format("{}@{}", name.object, name.type);
  return fmt::format("{}:{}@{}", name.object, name.type, name.zone.empty() ? "*" : name.zone);
}

std::string to_string(Mac mac) {
  std::string text;
  for (int shift = 40; shift >= 0; shift -= 8) text += fmt::format("{:02x}:", mac.value >> shift & 0xff);
  text.pop_back();
  return text;
}

}  // namespace triplane
