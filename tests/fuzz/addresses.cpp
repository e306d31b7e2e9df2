#include "protocols/common/address_text.hpp"
#include "protocols/common/text.hpp"
#include "tests/fuzz/input.hpp"
#include "tests/fuzz/targets.hpp"

namespace triplane::fuzz {
namespace {

template <class Parsed>
bool was_read(const Parsed& parsed) {
  require(parsed || (!parsed.error().empty() && printable(parsed.error()) == parsed.error()),
          "an error is empty or not safe to print");
  return parsed.has_value();
}

}  // namespace

// What is read must be written in a form that reads the same.
void target::addresses(Bytes input) {
  const std::string text = test::to_text(input);
  require(printable(printable(text)) == printable(text), "printable text changed when it was made printable");

  if (const auto target = parse_target(text); was_read(target) && !target->name) {
    require(is_well_formed(target->address), "an address was read that does not fit its fields");
    const auto again = parse_target(to_string(target->address));
    require(again && again->address == target->address, "an address does not read back");
  }
  for (const Network network : kNetworks) {
    if (const auto node = parse_node(network, text); was_read(node)) {
      require(parse_node(network, to_string(network, *node)) == *node, "a node does not read back");
    }
    if (const auto name = parse_name(network, text); was_read(name)) {
      require(parse_name(network, to_string(network, *name)) == *name, "a name does not read back");
    }
  }
}

}  // namespace triplane::fuzz
