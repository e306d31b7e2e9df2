// The address that a command calls, which follows a name when its service moves.
#pragma once

#include <triplane/asio.hpp>

#include "control/cli/relay/tasks.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::cli {

class Destination {
 public:
  Destination(const tp::Attachment& attachment, const Target& target);

  // Looks the name up, if there is one and that was not done within the last second. Throws if nobody answers.
  Task<> resolve();
  [[nodiscard]] const tp::Address& address() const { return address_; }

 private:
  tp::Resolver resolver_;
  Target target_;
  tp::Address address_;
  Clock::time_point next_lookup_;
};

}  // namespace triplane::cli
