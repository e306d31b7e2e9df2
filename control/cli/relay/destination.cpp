#include "control/cli/relay/destination.hpp"

namespace triplane::cli {

Destination::Destination(tp::App& app, Target target, std::string socket)
    : target_{std::move(target)}, socket_{std::move(socket)}, address_{resolve(app, target_)} {}

const tp::Address& Destination::address() {
  if (lookup_.valid() && lookup_.wait_for(Clock::duration::zero()) == std::future_status::ready) {
    address_ = lookup_.get().value_or(address_);
  }
  return address_;
}

void Destination::doubt() {
  if (!target_.name || lookup_.valid() || Clock::now() < next_lookup_) return;
  next_lookup_ = Clock::now() + std::chrono::seconds{1};
  lookup_ = std::async(std::launch::async, [target = target_, socket = socket_]() -> std::optional<tp::Address> {
    try {
      tp::App app = attach(socket);
      return resolve(app, target);
    } catch (const Failure& failed) {
      say(failed.what());
      return std::nullopt;
    }
  });
}

}  // namespace triplane::cli
