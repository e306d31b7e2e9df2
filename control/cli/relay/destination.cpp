#include "control/cli/relay/destination.hpp"

#include "control/cli/support/attach.hpp"

namespace triplane::cli {

Destination::Destination(const tp::Attachment& attachment, const Target& target)
    : resolver_{attachment}, target_{target}, address_{to_api(target.address)} {}

Task<> Destination::resolve() {
  if (!target_.name || Clock::now() < next_lookup_) co_return;
  next_lookup_ = Clock::now() + std::chrono::seconds{1};
  const std::string text = to_string(target_);
  std::error_code error;
  const tp::Address found = co_await resolver_.async_resolve(text, into(error));
  if (failed(error)) throw api_failure("cannot find " + text, error.value());
  address_ = found;
}

}  // namespace triplane::cli
