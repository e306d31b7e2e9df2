#include "control/daemon/config/keys.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <net/if.h>
#include <sys/un.h>

#include <algorithm>
#include <bit>

#include "control/daemon/config/error.hpp"
#include "control/daemon/config/nearest.hpp"
#include "protocols/common/address_text.hpp"
#include "protocols/common/text.hpp"

namespace triplane::config {
namespace {

using Written = std::optional<std::string>;

constexpr std::size_t kMostWorkers = 64;
constexpr std::size_t kLongestZone = 32;

// A field that takes one value: `parse` maps a Scalar to it, and `show` maps it to TOML.
template <class T, class Parse, class Show>
Field single(T& field, Parse parse, Show show) {
  return {[&field, parse](const Value& value) { field = static_cast<T>(parse(scalar_of(value))); },
          [&field, show]() -> Written { return show(field); }};
}

std::string decimal(std::uint64_t number) { return std::to_string(number); }

template <class T>
Field number(T& field, std::uint64_t least, std::uint64_t most) {
  return single(
      field, [=](const Scalar& scalar) { return number_of(scalar, least, most); }, decimal);
}

Field truth(bool& field) {
  return single(field, truth_of, [](bool value) { return value ? "true" : "false"; });
}

// The words stand in the order of the enumeration.
template <class Enum>
Field choice(Enum& field, const std::vector<std::string_view>& words) {
  return single(
      field, [words](const Scalar& scalar) { return choice_of(scalar, words); },
      [words](Enum value) { return in_quotes(words[static_cast<std::size_t>(value)]); });
}

// `clean` checks text that is not empty, and returns its usual spelling.
Field text(std::string& field, std::string (*clean)(const std::string&)) {
  return single(
      field, [clean](const Scalar& scalar) { return scalar.text.empty() ? "" : clean(scalar.text); },
      [](const std::string& value) { return value.empty() ? Written{} : in_quotes(value); });
}

bool is_automatic(const Scalar& scalar) { return scalar.text.empty() || lower_case(scalar.text) == "auto"; }

std::string any_text(const std::string& typed) { return typed; }

std::string interface_name(const std::string& typed) {
  // A comma or an equals sign would be taken for more of the driver's arguments.
  if (typed.size() >= IF_NAMESIZE || typed.find_first_of(" /,=") != std::string::npos) {
    throw ConfigError("an interface's name has at most 15 bytes and no space, '/', ',' or '='; `ip link` lists them");
  }
  return typed;
}

std::string pci_address(const std::string& typed) {
  const auto halves = split(typed, '.');
  auto parts = split(halves.front(), ':');
  if (parts.size() == 2) parts.insert(parts.begin(), "0");
  if (halves.size() == 2 && parts.size() == 3) {
    const auto hex = [](std::string_view digits) { return parse_digits(digits, 16).value_or(UINT64_MAX); };
    if (hex(parts[0]) <= UINT32_MAX && hex(parts[1]) <= 0xff && hex(parts[2]) <= 0x1f && hex(halves[1]) <= 7) {
      return fmt::format("{:04x}:{:02x}:{:02x}.{:x}", hex(parts[0]), hex(parts[1]), hex(parts[2]), hex(halves[1]));
    }
  }
  throw ConfigError("a PCI address looks like \"0000:03:00.0\"; `dpdk-devbind.py --status` lists them");
}

// Drivers' names are in lower case; their arguments may be paths.
std::string virtual_device(const std::string& typed) {
  const std::size_t arguments = std::min(typed.find(','), typed.size());
  return lower_case(typed.substr(0, arguments)) + typed.substr(arguments);
}

std::uint64_t mac_address(const Scalar& scalar) {
  if (is_automatic(scalar)) return 0;
  std::string digits = scalar.text;
  std::erase_if(digits, [](char letter) { return letter == ':' || letter == '-' || letter == '.'; });
  const auto value = digits.size() == 12 ? parse_digits(digits, 16) : std::nullopt;
  if (!value) throw ConfigError(R"(it must be "auto" or a MAC address, such as "02:00:00:00:00:01")");
  if (*value == 0 || Mac{*value}.is_group()) {
    throw ConfigError("a station's address is not zero, and its first byte is even; 02 is the usual one");
  }
  return *value;
}

std::string show_mac_address(std::uint64_t mac) { return in_quotes(mac == 0 ? "auto" : to_string(Mac{mac})); }

std::string socket_path(const std::string& typed) {
  constexpr std::size_t kLongest = sizeof(sockaddr_un::sun_path) - 1;
  if (typed.size() > kLongest) {
    throw ConfigError(fmt::format("a socket's path has at most {} bytes; choose a shorter one", kLongest));
  }
  return typed;
}

std::string zone_name(const std::string& typed) {
  if (count_characters(typed) > kLongestZone) {
    throw ConfigError(fmt::format("a zone's name has at most {} characters", kLongestZone));
  }
  return typed == "*" ? "" : typed;
}

Field cpus(std::vector<unsigned>& field) {
  const auto read = [&field](const Value& value) {
    field.clear();
    for (const Scalar& item : value.items) {
      const auto listed = parse_cpu_list(item.text);
      if (!listed) throw ConfigError(fmt::format("it must list CPUs from 0 to {}, such as [2, 3]", kLastCpu));
      field.insert(field.end(), listed->begin(), listed->end());
      if (field.size() > kMostWorkers) throw ConfigError(fmt::format("there can be at most {} workers", kMostWorkers));
    }
    // Elsewhere a lone number is often a count of workers, and DPDK's own options take a mask.
    if (!value.list && field.size() == 1) {
      throw ConfigError(fmt::format("a lone number could be a CPU or a count; for CPU {0}, write [{0}]", field[0]));
    }
  };
  return {read, [&field] { return fmt::format("[{}]", fmt::join(field, ", ")); }};
}

unsigned pool_size(const Scalar& scalar) {
  constexpr unsigned kLeast = 64;
  const auto size = static_cast<unsigned>(number_of(scalar, 0, 1U << 24));
  if (size != 0 && size < kLeast) throw ConfigError(fmt::format("it must be at least {}, or 0 for enough", kLeast));
  return size;
}

unsigned ring_size(const Scalar& scalar) {
  const auto size = static_cast<unsigned>(number_of(scalar, 2, 65536));
  if (!std::has_single_bit(size)) {
    throw ConfigError(fmt::format("it must be a power of two, such as {}", std::bit_ceil(size)));
  }
  return size;
}

// Octal however it is typed, as chmod has it. The owner's bits rule out the decimal reading: 0600 is 384, 0777 is 511.
unsigned file_mode(const Scalar& scalar) {
  const std::string typed = lower_case(scalar.text);
  const auto mode = parse_digits(typed.starts_with("0o") ? typed.substr(2) : typed, 8);
  if (!mode || *mode < 0600 || *mode > 0777) {
    throw ConfigError(R"(it must be octal permissions from "0600" to "0777", such as "0660")");
  }
  return static_cast<unsigned>(*mode);
}

MetricsConfig listen_address(const Scalar& scalar) {
  const std::string typed = lower_case(scalar.text);
  if (typed.empty() || typed == "off" || typed == "false") return {};
  const std::size_t colon = typed.rfind(':');
  const bool port_alone = colon == std::string::npos;
  std::string host = port_alone || colon == 0 ? "127.0.0.1" : typed.substr(0, colon);
  bool good_host = host.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-") == std::string::npos;
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
    in6_addr address{};
    good_host = inet_pton(AF_INET6, host.c_str(), &address) == 1;
  }
  const auto port = parse_digits(port_alone ? typed : typed.substr(colon + 1), 10);
  if (!good_host || !port || *port == 0 || *port > UINT16_MAX) {
    throw ConfigError(R"(it must be a host and a port from 1 to 65535, such as "127.0.0.1:9464" or "[::1]:9464")");
  }
  return {host, static_cast<std::uint16_t>(*port)};
}

std::string show_listen_address(const MetricsConfig& metrics) {
  return in_quotes(metrics.port == 0 ? "off" : metrics.address());
}

std::uint32_t ipx_network(const Scalar& scalar) {
  if (is_automatic(scalar)) return 0;
  const std::string typed = lower_case(scalar.text);
  if (const auto as_decimal = parse_digits(typed, 10); !scalar.quoted && as_decimal > 9U) {
    throw ConfigError(fmt::format(
        R"(a bare number could be hex or decimal; write "{:0>8}" if it is hex, else "{:08x}")", typed, *as_decimal));
  }
  const auto network = parse_digits(typed.starts_with("0x") ? typed.substr(2) : typed, 16);
  // FFFFFFFE is the default route, and FFFFFFFF all networks.
  if (!network || *network > 0xffff'fffd) {
    throw ConfigError(R"(it must be "auto" or up to eight hex digits below fffffffe, such as "0000cafe")");
  }
  return static_cast<std::uint32_t>(*network);
}

std::string show_ipx_network(std::uint32_t network) {
  return in_quotes(network == 0 ? "auto" : fmt::format("{:08x}", network));
}

std::optional<Framing> ipx_framing(const Scalar& scalar) {
  std::vector<std::string_view> words;
  words.reserve(kFramings.size() + 1);
  for (const Framing framing : kFramings) words.push_back(name_of(framing));
  words.emplace_back("auto");
  const std::size_t index = choice_of(scalar, words);
  return index < kFramings.size() ? std::optional(kFramings[index]) : std::nullopt;
}

std::string show_ipx_framing(std::optional<Framing> framing) { return in_quotes(framing ? name_of(*framing) : "auto"); }

// An address that a node may take for itself: no part is zero, broadcast or reserved.
Field own_address(std::optional<NodeAddress>& field, Network network, NodeAddress last) {
  const auto parse = [=](const Scalar& scalar) -> std::optional<NodeAddress> {
    if (is_automatic(scalar)) return std::nullopt;
    const auto address = parse_node(network, scalar.text);
    if (!address) throw ConfigError(address.error());
    if (address->network == 0 || address->network > last.network || address->node == 0 || address->node > last.node) {
      throw ConfigError(fmt::format("no node may have that address; each part must lie between those of {} and {}",
                                    to_string(network, NodeAddress{1, 1}), to_string(network, last)));
    }
    return *address;
  };
  return single(field, parse, [=](std::optional<NodeAddress> address) {
    return in_quotes(address ? to_string(network, *address) : "auto");
  });
}

}  // namespace

std::vector<Key> keys_of(Config& config) {
  auto& [dataplane, port, control, metrics, ipx, appletalk, vines] = config;
  return {
      {"dataplane", "lcores", cpus(dataplane.lcores)},
      {"dataplane", "poll", choice(dataplane.poll, {"adaptive", "busy"})},
      {"dataplane", "mbufs", single(dataplane.mbufs, pool_size, decimal)},
      {"dataplane", "handoff_ring", single(dataplane.handoff_ring, ring_size, decimal)},
      {"dataplane", "max_sessions", number(dataplane.max_sessions, 1, 65534)},
      {"dataplane", "max_adsp_sessions", number(dataplane.max_adsp_sessions, 1, kMostAdspSessions)},

      {"port", "interface", text(port.interface, interface_name)},
      {"port", "driver", choice(port.driver, {"af_packet", "af_xdp", "tap"})},
      {"port", "pci", text(port.pci, pci_address)},
      {"port", "vdev", text(port.vdev, virtual_device)},
      {"port", "queues", number(port.queues, 0, kMostWorkers)},
      {"port", "vlan", number(port.vlan, 0, 4094)},
      {"port", "mac", single(port.mac, mac_address, show_mac_address)},

      {"control", "socket", text(control.socket, socket_path)},
      {"control", "group", text(control.group, any_text)},
      {"control", "mode",
       single(control.mode, file_mode, [](unsigned mode) { return fmt::format("\"0{:o}\"", mode); })},
      {"control", "max_apps", number(control.max_apps, 1, 4096)},
      {"control", "max_app_buffers", number(control.max_app_buffers, 64, 1U << 24)},

      {"metrics", "listen", single(metrics, listen_address, show_listen_address)},

      {"ipx", "enabled", truth(ipx.enabled)},
      {"ipx", "network", single(ipx.network, ipx_network, show_ipx_network)},
      {"ipx", "framing", single(ipx.framing, ipx_framing, show_ipx_framing)},
      {"ipx", "checksum", truth(ipx.checksum)},
      {"ipx", "verify_checksums", truth(ipx.verify_checksums)},

      {"appletalk", "enabled", truth(appletalk.enabled)},
      {"appletalk", "address", own_address(appletalk.address, Network::appletalk, {0xfffe, 253})},
      {"appletalk", "zone", text(appletalk.zone, zone_name)},
      {"appletalk", "checksum", truth(appletalk.checksum)},

      {"vines", "enabled", truth(vines.enabled)},
      {"vines", "address", own_address(vines.address, Network::vines, {0xffff'fffe, 0xfffe})},
      {"vines", "arp_server", truth(vines.arp_server)},
      {"vines", "checksum", truth(vines.checksum)},
  };
}

}  // namespace triplane::config
