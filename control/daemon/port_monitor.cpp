#include "control/daemon/port_monitor.hpp"

#include <fmt/core.h>

#include "dataplane/port/claim.hpp"
#include "protocols/common/address_text.hpp"
#include "protocols/common/text.hpp"

namespace triplane {

PortMonitor::PortMonitor(const PortSettings& settings, Dataplane& dataplane, Networks& networks, Log log)
    : dataplane_(dataplane),
      port_(dataplane.port()),
      networks_(networks),
      log_(std::move(log)),
      name_(printable(settings.name())),
      claim_(claim_port(settings)),
      link_up_(port_.link_up()),
      mac_(port_.mac()),
      mtu_(port_.mtu()) {
  if (!claim_) {
    log_(Severity::warning,
         fmt::format("another daemon is using {}, and each will break the other's connections; stop one of them, or "
                     "give it a macvlan of its own",
                     name_));
  }
}

void PortMonitor::tick(Instant now) {
  if (now < next_look_) return;
  next_look_ = now + kInterval;
  const PortNews news = port_.look();
  if (news.fault != Fault::none) {
    close(news.fault);
    follow_link(true);
    // Whoever is removing the device gets a moment to finish.
    next_opening_ = news.fault == Fault::removed ? now + 5 * kInterval : now;
  }
  if (!port_.is_open() && now >= next_opening_) reopen(now);
  follow_link(news.had_break);
}

void PortMonitor::close(Fault fault) {
  if (fault == Fault::removed) log_(Severity::warning, fmt::format("{} is gone; waiting for it to return", name_));
  if (fault == Fault::reset) log_(Severity::warning, fmt::format("{} was reset; setting it up again", name_));
  lost_ |= fault != Fault::unanswered;
  dataplane_.close_port();
}

void PortMonitor::reopen(Instant now) {
  try {
    if (dataplane_.open_port() && std::exchange(lost_, false)) log_(Severity::info, name_ + " is open again");
    refusing_since_ = kNever;
  } catch (const std::runtime_error& error) {
    if (refusing_since_ == kNever) {
      refusing_since_ = now;
      lost_ = true;
      log_(Severity::warning, fmt::format("trying for {} s more: {}", kPatience / 1s, error.what()));
    }
    if (now - refusing_since_ >= kPatience) throw;
    next_opening_ = now + 1s;
  }
}

void PortMonitor::follow_link(bool had_break) {
  const bool readdressed = std::exchange(mac_, port_.mac()) != port_.mac();
  const bool resized = std::exchange(mtu_, port_.mtu()) != port_.mtu();
  const bool was_up = std::exchange(link_up_, port_.link_up());
  const bool broke = was_up && (had_break || !link_up_);
  const bool came_up = link_up_ && (had_break || !was_up);

  if (broke) log_(Severity::warning, "the link is down");
  if (readdressed) log_(Severity::info, "the MAC address is now " + to_string(mac_));
  if (resized) log_(Severity::info, fmt::format("the MTU is now {}", mtu_));
  if (came_up) log_(Severity::info, "the link is up");
  if (readdressed || resized) dataplane_.follow_port();
  if (readdressed || resized || came_up) networks_.rejoin(mac_, mtu_);
}

}  // namespace triplane
