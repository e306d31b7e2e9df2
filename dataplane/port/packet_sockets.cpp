#include "dataplane/port/packet_sockets.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/if_packet.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <array>

#include "dataplane/port/driver_sockets.hpp"
#include "dataplane/port/memory_limits.hpp"
#include "mempool/descriptor.hpp"
#include "protocols/common/ethernet.hpp"

namespace triplane {
namespace {

constexpr unsigned kRingFrame = 2048;

unsigned ring_block() { return static_cast<unsigned>(sysconf(_SC_PAGESIZE)); }

template <class T>
bool set_option(int socket, int name, const T& value) {
  return setsockopt(socket, SOL_PACKET, name, &value, sizeof value) == 0;
}

template <class T>
T get_option(int socket, int name) {
  T value{};
  socklen_t size = sizeof value;
  getsockopt(socket, SOL_PACKET, name, &value, &size);
  return value;
}

sock_fprog view_of(std::span<const sock_filter> program) {
  return {static_cast<unsigned short>(program.size()), const_cast<sock_filter*>(program.data())};
}

bool attach_filter(int socket, std::span<const sock_filter> program) {
  const sock_fprog view = view_of(program);
  return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &view, sizeof view) == 0;
}

// A socket like the driver's, on the same interface, that takes no frame yet. It is empty on any failure.
Descriptor twin_of(int original, const tpacket_req& ring) {
  sockaddr_ll address{};
  socklen_t size = sizeof address;
  Descriptor twin(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  const auto copy = [&](int name) { return set_option(twin.get(), name, get_option<int>(original, name)); };
  const bool made = getsockname(original, reinterpret_cast<sockaddr*>(&address), &size) == 0 && copy(PACKET_VERSION) &&
                    copy(PACKET_LOSS) && copy(PACKET_QDISC_BYPASS) && set_option(twin.get(), PACKET_RX_RING, ring) &&
                    set_option(twin.get(), PACKET_TX_RING, ring) &&
                    attach_filter(twin.get(), std::array{sock_filter{BPF_RET | BPF_K, 0, 0, 0}}) &&
                    bind(twin.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0;
  return made ? std::move(twin) : Descriptor();
}

}  // namespace

PacketRings::PacketRings(unsigned sockets) {
  while (bytes() > kLeastBytes && !can_lock(sockets * bytes())) frames_ /= 2;
}

std::size_t PacketRings::bytes() const { return std::size_t{2} * frames_ * kRingFrame; }

std::string PacketRings::driver_arguments() const {
  return fmt::format("blocksz={},framesz={},framecnt={}", ring_block(), kRingFrame, frames_);
}

bool PacketRings::regroup(std::span<const int> sockets, const BpfProgram& program) const {
  const tpacket_req ring{ring_block(), frames_ * kRingFrame / ring_block(), kRingFrame, frames_};
  std::vector<Descriptor> twins;
  int group = (PACKET_FANOUT_CBPF | PACKET_FANOUT_FLAG_UNIQUEID) << 16;
  for (const int original : sockets) {
    const int twin = twins.emplace_back(twin_of(original, ring)).get();
    if (mapping_of(original).size() != bytes() || !set_option(twin, PACKET_FANOUT, group)) return false;
    group = PACKET_FANOUT_CBPF << 16 | (get_option<int>(twin, PACKET_FANOUT) & 0xffff);
  }
  if (twins.empty() || !set_option(twins.front().get(), PACKET_FANOUT_DATA, view_of(program))) return false;

  for (std::size_t queue = 0; queue < sockets.size(); ++queue) {
    const int twin = twins[queue].get();
    void* rings =
        mmap(mapping_of(sockets[queue]).data(), bytes(), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, twin, 0);
    checked(rings != MAP_FAILED ? dup3(twin, sockets[queue], O_CLOEXEC) : -1, "cannot map a packet socket's rings");
  }
  return true;
}

void filter_protocols(int socket) {
  constexpr auto kIs = [](EtherType type, std::uint8_t if_so, std::uint8_t if_not) {
    return sock_filter{BPF_JMP | BPF_JEQ | BPF_K, if_so, if_not, static_cast<std::uint32_t>(type)};
  };
  static constexpr std::array kProgram{
      sock_filter{BPF_LD | BPF_H | BPF_ABS, 0, 0, kMacAddresses},
      kIs(EtherType::vlan, 0, 1),
      sock_filter{BPF_LD | BPF_H | BPF_ABS, 0, 0, kMacAddresses + kVlanTag},
      sock_filter{BPF_JMP | BPF_JGT | BPF_K, 0, 4, kMaxLinkPayload},
      kIs(EtherType::ipx, 3, 0),
      kIs(EtherType::vines, 2, 0),
      // AppleTalk Phase 1, which is counted by name.
      kIs(EtherType::ddp, 1, 0),
      kIs(EtherType::aarp, 0, 1),
      sock_filter{BPF_RET | BPF_K, 0, 0, UINT32_MAX},
      sock_filter{BPF_RET | BPF_K, 0, 0, 0},
  };
  checked(attach_filter(socket, kProgram) ? 0 : -1, "cannot filter a packet socket");
}

std::uint64_t take_misses(int socket) { return get_option<tpacket_stats>(socket, PACKET_STATISTICS).tp_drops; }

}  // namespace triplane
