// A worker's transmit queue.
#include <poll.h>
#include <rte_ethdev.h>
#include <sys/socket.h>

#include "dataplane/port/port.hpp"

namespace triplane {

Port::Transmitter::Transmitter(const Port& port, std::uint16_t queue)
    : port_(port.id()),
      queue_(queue),
      packet_socket_(port.habits().packet_sockets && !port.descriptors_.empty() ? port.descriptors_[queue] : -1) {}

unsigned Port::Transmitter::send(std::span<rte_mbuf*> frames) {
  const auto count = static_cast<std::uint16_t>(frames.size());
  if (packet_socket_ < 0) return rte_eth_tx_burst(port_, queue_, frames.data(), count);

  // af_packet reports frames as sent when the kernel has refused them, leaves them in its ring, and waits without a
  // time limit once that is full. So after any failure, nothing more goes in until the kernel has emptied the ring.
  if (congested_) {
    pollfd ring{packet_socket_, POLLOUT, 0};
    if (::send(packet_socket_, nullptr, 0, MSG_DONTWAIT) < 0 || poll(&ring, 1, 0) != 1 || ring.revents != POLLOUT) {
      int stale = 0;
      socklen_t size = sizeof stale;
      getsockopt(packet_socket_, SOL_SOCKET, SO_ERROR, &stale, &size);
      return 0;
    }
  }
  errno = 0;
  const unsigned sent = rte_eth_tx_burst(port_, queue_, frames.data(), count);
  congested_ = errno != 0 || sent < count;
  return sent;
}

void Port::Transmitter::reclaim() const { rte_eth_tx_done_cleanup(port_, queue_, 0); }

}  // namespace triplane
