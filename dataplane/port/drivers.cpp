#include "dataplane/port/drivers.hpp"

#include <algorithm>
#include <array>

namespace triplane {
namespace {

constexpr std::array kDrivers{
    Habits{.driver = "net_af_packet",
           .signal = Signal::hidden_socket,
           .spreading = Spreading::fan_out,
           .queue_count = QueueCount::as_made,
           .packet_sockets = true},
    Habits{.driver = "net_af_xdp",
           .signal = Signal::hidden_socket,
           .queue_count = QueueCount::as_made,
           .needs_vlan_tags = true,
           .keeps_buffers = true},
    Habits{.driver = "net_tap", .signal = Signal::descriptor, .own_address = true, .polls_signals = true},
    Habits{.driver = "net_tun", .polls_signals = true},
    Habits{.driver = "net_memif", .queue_count = QueueCount::as_its_peer, .connects_once = true},
    Habits{.driver = "net_ring", .queue_count = QueueCount::as_made, .borrowed = true},

    Habits{.driver = "net_e1000_igb", .signal = Signal::interrupt, .spreading = Spreading::type_rules},
    Habits{.driver = "net_e1000_igb_vf", .resets_with_link = true},
    Habits{.driver = "net_igc", .signal = Signal::interrupt, .spreading = Spreading::type_rules},
    Habits{.driver = "net_ixgbe",
           .signal = Signal::interrupt,
           .spreading = Spreading::type_rules,
           .shares_interrupt_mask = true},
    Habits{
        .driver = "net_ixgbe_vf", .signal = Signal::interrupt, .shares_interrupt_mask = true, .resets_with_link = true},
    // While its interrupt is masked it reports frames only in fours, so a worker that is awake would miss a lone one.
    Habits{.driver = "net_i40e", .signal = Signal::none, .spreading = Spreading::rss},
    Habits{.driver = "net_ice", .signal = Signal::interrupt, .spreading = Spreading::rss},
    Habits{.driver = "net_iavf", .signal = Signal::interrupt, .spreading = Spreading::source_rules},
    Habits{.driver = "net_bnxt", .signal = Signal::interrupt, .spreading = Spreading::type_rules},
    Habits{.driver = "mlx5_pci",
           .signal = Signal::interrupt,
           .spreading = Spreading::source_rules,
           .shared_with_linux = true},
    Habits{.driver = "net_vmxnet3", .signal = Signal::interrupt, .queue_count = QueueCount::power_of_two},
    Habits{.driver = "net_virtio", .signal = Signal::interrupt},
    Habits{.driver = "net_ena", .signal = Signal::interrupt},
};

}  // namespace

const Habits& habits_of(std::string_view driver, bool pci) {
  static constexpr Habits kAnyCard{.signal = Signal::interrupt, .spreading = Spreading::source_rules};
  static constexpr Habits kAnyVirtualDevice;
  const auto* found = std::ranges::find(kDrivers, driver, &Habits::driver);
  return found != kDrivers.end() ? *found : pci ? kAnyCard : kAnyVirtualDevice;
}

std::string_view driver_of_vdev(std::string_view arguments) {
  const auto* found =
      std::ranges::find_if(kDrivers, [&](const Habits& habits) { return arguments.starts_with(habits.driver); });
  // net_virtio_user only starts like a card's driver.
  return found != kDrivers.end() && found->signal != Signal::interrupt ? found->driver : "";
}

}  // namespace triplane
