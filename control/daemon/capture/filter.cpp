#include "control/daemon/capture/filter.hpp"

#include <algorithm>

#include "control/daemon/config/nearest.hpp"
#include "control/daemon/config/value.hpp"
#include "protocols/common/ethernet.hpp"

namespace triplane::capture {
namespace {

// A byte in the network's header that names the transport.
struct TypeField {
  std::size_t offset;
  std::uint8_t value;
};

struct Kind {
  std::string_view name;
  Network network;
  std::optional<EtherType> type;
  std::optional<TypeField> field;
};

constexpr std::array kKinds{
    Kind{"ipx", Network::netware},
    Kind{"spx", Network::netware, EtherType::ipx, TypeField{5, 5}},
    Kind{"appletalk", Network::appletalk},
    Kind{"ddp", Network::appletalk, EtherType::ddp},
    Kind{"adsp", Network::appletalk, EtherType::ddp, TypeField{12, 7}},
    Kind{"vines", Network::vines},
    Kind{"ipc", Network::vines, EtherType::vines, TypeField{5, 1}},
    Kind{"spp", Network::vines, EtherType::vines, TypeField{5, 2}},
};

bool is_of_kind(const LinkFrame& link, const Kind& kind) {
  if (link.network() != kind.network || link.type != kind.type.value_or(link.type)) return false;
  if (!kind.field) return true;
  return link.payload.size() > kind.field->offset && link.payload[kind.field->offset] == kind.field->value;
}

}  // namespace

std::optional<Filter> Filter::parse(std::string_view names) {
  Filter filter;
  if (names.empty()) return filter;
  for (const std::string_view name : config::split(names, ',')) {
    const auto* const kind = std::ranges::find(kKinds, config::lower_case(config::trimmed(name)), &Kind::name);
    if (kind == kKinds.end()) return std::nullopt;
    filter.wanted_ |= 1U << (kind - kKinds.begin());
  }
  return filter;
}

std::string Filter::known_names() {
  std::string names;
  for (const Kind& kind : kKinds) names.append(names.empty() ? "" : ", ").append(kind.name);
  return names;
}

bool Filter::passes(Bytes frame) const {
  if (wanted_ == 0) return true;
  const auto link = parse_link(frame);
  for (std::size_t i = 0; link && i < kKinds.size(); ++i) {
    if ((wanted_ >> i & 1) != 0 && is_of_kind(*link, kKinds[i])) return true;
  }
  return false;
}

}  // namespace triplane::capture
