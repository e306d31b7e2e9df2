// The port's life: finding its device, opening, watching and closing it.
#include "dataplane/port/port.hpp"

#include <rte_ethdev.h>

#include <algorithm>
#include <filesystem>

namespace triplane {
namespace {

// A link that has not come up after so many looks will not, if it was our turn to dial.
constexpr unsigned kLooksForAnAnswer = 5;

}  // namespace

Port::Port(PortSettings settings, PortUse use)
    : settings_(std::move(settings)), use_(std::move(use)), interface_name_(settings_.interface) {
  if (settings_.name().empty()) throw std::runtime_error("no port is named; give --interface, or a [port] section");
  status_.name = settings_.name();
  status_.driver = driver_for(settings_);
  status_.vlan = settings_.vlan;
  const auto interface = settings_.driver == Driver::tap ? std::nullopt : find_interface(interface_name_);
  if (interface) follow_interface(*interface);
  // Linux lets no packet socket join a group on an interface that is down.
  if (!interface || interface->up) find_device();
}

Port::~Port() { close(); }

void Port::find_device() {
  device_.emplace(settings_, settings_.queues != 0 ? std::min(settings_.queues, use_.workers) : use_.workers);
  status_.driver = device_->driver();
  status_.node = device_->node();
  const bool stands_on_interface = device_->interface() && settings_.pci.empty() && !habits().own_address;
  interface_name_ = stands_on_interface ? device_->interface()->name : "";
  choose_address();
}

bool Port::is_present() const {
  std::error_code ignored;
  if (!settings_.pci.empty()) return std::filesystem::exists("/sys/bus/pci/devices/" + settings_.pci, ignored);
  if (interface_name_.empty()) return true;
  const auto interface = interface_events_.find(interface_name_);
  return interface && interface->up;
}

bool Port::dials_its_peer() const {
  return habits().connects_once && settings_.vdev.find("role=server") == std::string::npos;
}

bool Port::open(std::span<rte_mempool* const> pools) {
  if (device_ && device_->fault() == Fault::reset && !device_->reset()) device_.reset();
  if (device_ && device_->fault() == Fault::removed) device_.reset();
  if (!device_ && !is_present()) return false;
  try {
    if (!device_) find_device();
    if (!start(pools)) return false;
  } catch (...) {
    close();
    device_.reset();
    throw;
  }
  status_.reopenings = openings_++;
  looks_without_link_ = 0;
  apply_groups();
  look();
  return true;
}

void Port::close() {
  if (!device_) return;
  take_socket_misses();
  add_device_counts(status_);
  if (status_.spread_by != SpreadBy::nothing || habits().shared_with_linux) remove_flow_rules(id());
  rte_eth_dev_stop(id());
  rte_eth_stats_reset(id());
  // A device that is only to be reset, or only to dial again, is kept. Any other is let go at once.
  if (device_->fault() != Fault::reset && !dials_its_peer()) device_.reset();
  descriptors_.clear();
  status_.receive_queues = status_.transmit_queues = 0;
  status_.megabits_per_second = 0;
  status_.spread_by = SpreadBy::nothing;
  status_.wake_up = WakeUp::timer;
  link_up_ = has_woken_ = has_spread_ = false;
}

void Port::follow_interface(const Interface& interface) {
  status_.mtu = static_cast<std::uint16_t>(std::min<std::size_t>(interface.mtu, kMaxLinkPayload));
  if (!interface_name_.empty()) status_.mac = interface.mac;
}

PortNews Port::look() {
  const Interface* known = is_open() && device_->interface() ? &*device_->interface() : nullptr;
  PortNews news{.had_break = interface_events_.saw_break(known != nullptr ? known->index : 0)};
  if (!is_open()) return news;
  news.fault = device_->fault();
  if (news.fault != Fault::none) return news;

  rte_eth_link link{};
  const bool told = rte_eth_link_get_nowait(id(), &link) == 0;
  bool up = !told || link.link_status == RTE_ETH_LINK_UP;
  const bool real =
      told && (known == nullptr || !settings_.pci.empty()) && link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN;
  status_.megabits_per_second = real ? link.link_speed : 0;
  if (known != nullptr) {
    // The drivers hold on to the interface's index, so a new interface of the same name is nothing to them.
    const auto interface = interface_events_.find(known->name);
    if (!interface || interface->index != known->index) return {.fault = Fault::removed};
    follow_interface(*interface);
    up = interface->carrier;
  }
  // Only once, in case the link is always late after a reset.
  if (up && !std::exchange(reset_for_link_, false) && looks_without_link_ != 0 && habits().resets_with_link) {
    reset_for_link_ = true;
    device_->suspect_reset();
    return {.fault = Fault::reset};
  }
  link_up_ = up;
  looks_without_link_ = up ? 0 : looks_without_link_ + 1;
  if (looks_without_link_ > kLooksForAnAnswer && dials_its_peer()) news.fault = Fault::unanswered;
  return news;
}

void Port::arm(std::uint16_t queue, bool armed) const {
  std::unique_lock lock(interrupt_mask_, std::defer_lock);
  if (habits().shares_interrupt_mask) lock.lock();
  (armed ? rte_eth_dev_rx_intr_enable : rte_eth_dev_rx_intr_disable)(id(), queue);
}

void Port::take_socket_misses() {
  if (!is_open() || !habits().packet_sockets) return;
  for (const int socket : descriptors_) status_.missed += take_misses(socket);
}

void Port::add_device_counts(PortStatus& status) const {
  rte_eth_stats stats{};
  if (is_open()) rte_eth_stats_get(id(), &stats);
  status.missed += stats.imissed;
  status.receive_errors += stats.ierrors;
  status.transmit_errors += stats.oerrors;
  status.no_mbuf += stats.rx_nombuf;
}

PortStatus Port::status() {
  take_socket_misses();
  PortStatus status = status_;
  add_device_counts(status);
  status.link_up = link_up();
  if (status.wake_up == WakeUp::interrupt && !has_woken_) status.wake_up = WakeUp::timer;
  if (!has_spread_) status.spread_by = SpreadBy::nothing;
  return status;
}

}  // namespace triplane
