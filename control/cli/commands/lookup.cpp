// `triplane lookup`: the SAP or NBP names on the network that match a pattern.
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "control/cli/support/attach.hpp"
#include "protocols/common/text.hpp"

namespace triplane::cli {
namespace {

struct Listed {
  Name name;
  Address address;

  auto operator<=>(const Listed&) const = default;
};

// A protocol alone stands for all of its names, and a SAP pattern without a type for any type.
Target read_pattern(const std::string& text) {
  const std::size_t colon = text.find(':');
  const auto scheme = parse_target(text.substr(0, colon) + ":0");
  if (!scheme || facts(scheme->address.protocol).network == Network::vines) {
    throw usage_error(fmt::format("bad pattern '{}': only spx:, ipx:, adsp: and ddp: have names", text),
                      "'spx:*@ffff' and 'adsp:=:=@*' match every name.");
  }
  const Network network = facts(scheme->address.protocol).network;
  std::string pattern = colon == std::string::npos ? "" : text.substr(colon + 1);
  if (pattern.empty()) pattern = network == Network::netware ? "*" : "=:=";
  if (network == Network::netware && pattern.ends_with("@*")) pattern.resize(pattern.size() - 2);
  if (network == Network::netware && pattern.find('@') == std::string::npos) pattern += "@ffff";

  const auto name = parse_name(network, pattern);
  if (!name) throw usage_error(fmt::format("bad pattern '{}': {}", text, name.error()));
  return {scheme->address, *name};
}

void print_names_as_json(Network network, const std::vector<Listed>& services) {
  auto rows = nlohmann::ordered_json::array();
  for (const auto& [name, address] : services) {
    rows.push_back({{"name", to_string(network, name)},
                    {"object", name.object},
                    {"type", name.type},
                    {"zone", name.zone},
                    {"address", to_string(address)}});
  }
  fmt::print("{}\n", rows.dump(2, ' ', true, nlohmann::json::error_handler_t::replace));
}

void print_names(Network network, const std::vector<Listed>& services) {
  std::size_t width = 0;
  for (const Listed& service : services) width = std::max(width, to_string(service.address).size());
  for (const auto& [name, address] : services) {
    fmt::print("{:{}}  {}\n", to_string(address), width, printable(to_string(network, name)));
  }
}

class Lookup final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.positional("PATTERN", pattern_,
                         "spx:NAME@TYPE, where * and ffff match any; or adsp:OBJECT:TYPE@ZONE, where = does");
    arguments.seconds("-W,--timeout", timeout_, "How long to collect answers");
    arguments.flag("--json", json_, "Print an array with an object for each name");
  }

  int run(const Invocation& invocation) override {
    const Target pattern = read_pattern(pattern_);
    const Name name = pattern.name.value_or(Name{});
    tp::App app = attach(invocation.socket);
    const auto found = attempt("cannot look up " + to_string(pattern), [&] {
      return app.lookup(to_api(pattern.address).protocol, {name.object, name.type, name.zone}, timeout_);
    });

    std::vector<Listed> services;
    services.reserve(found.size());
    for (const tp::Service& each : found) {
      services.push_back({{each.name.object, each.name.type, each.name.zone}, from_api(each.address)});
    }
    std::ranges::sort(services);
    (json_ ? print_names_as_json : print_names)(facts(pattern.address.protocol).network, services);
    if (services.empty()) {
      throw Failure{"no name matches " + to_string(pattern), "Try a wider pattern, or a longer --timeout."};
    }
    return kExitDone;
  }

 private:
  std::string pattern_;
  std::chrono::milliseconds timeout_{2000};
  bool json_ = false;
};

const Registration kLookup{{"lookup", 70, "List the SAP or NBP names on the network",
                            "triplane lookup 'spx:*@ffff'\n"
                            "triplane lookup 'adsp:=:LaserWriter@*' --json"},
                           make_command<Lookup>};

}  // namespace
}  // namespace triplane::cli
