#include "dataplane/apps/tx_buffers.hpp"

#include "mempool/numa.hpp"

namespace triplane {

TxBuffers::TxBuffers(const std::uint8_t* memory, const SlotMap& slots, int node, EventQueue& events,
                     Attachment& attachment)
    : memory_(memory), slots_(slots), sends_(slots.total()), events_(events), attachment_(attachment) {
  place_on_node(sends_.mapping().bytes(), node);
}

void TxBuffers::cancel_port_sends() {
  if (in_flight_ == 0) return;
  for (std::uint32_t size_class = 0; size_class < kSlotClasses; ++size_class) {
    for (std::uint32_t number = slots_.first(size_class); number < high_water_[size_class]; ++number) {
      Send& send = sends_[number];
      if (send.from_socket != 0) send.cancelled = true;
    }
  }
}

}  // namespace triplane
