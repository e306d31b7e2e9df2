// How a call, a send or a connection ended.
#pragma once

#include <cstdint>

namespace triplane {

enum class Status : std::uint8_t {
#define TRIPLANE_STATUS(name, number, text) name = (number),
#include "protocols/common/status.def"
#undef TRIPLANE_STATUS
};

[[nodiscard]] constexpr const char* explain(Status status) {
  switch (status) {
#define TRIPLANE_STATUS(name, number, text) \
  case Status::name:                        \
    return text;
#include "protocols/common/status.def"
#undef TRIPLANE_STATUS
  }
  return "unknown error";
}

}  // namespace triplane
