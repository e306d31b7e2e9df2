#include "dataplane/fan_out.hpp"

#include "protocols/appletalk/ddp.hpp"
#include "protocols/netware/spx/packet.hpp"
#include "protocols/vines/segment.hpp"

namespace triplane {
namespace {

using Code = BpfProgram;

Code step(unsigned code, std::uint32_t operand = 0) { return {{static_cast<std::uint16_t>(code), 0, 0, operand}}; }

Code in_turn(std::initializer_list<Code> parts) {
  Code all;
  for (const Code& part : parts) all.insert(all.end(), part.begin(), part.end());
  return all;
}

// Offsets count from the end of the Ethernet header. Linux has taken any VLAN tag out.
Code load(unsigned size, std::size_t offset) {
  return step(BPF_LD | BPF_ABS | size, static_cast<std::uint32_t>(offset));
}
Code load_type() { return step(BPF_LD | BPF_ABS | BPF_H, static_cast<std::uint32_t>(SKF_LL_OFF) + kMacAddresses); }
Code compute(unsigned operation, std::uint32_t operand) { return step(BPF_ALU | BPF_K | operation, operand); }
Code to_worker_0() { return step(BPF_RET | BPF_K, 0); }

// Runs `body` if what was loaded compares so with `value`.
template <class Value>
Code when(const Code& loaded, Value value, const Code& body, unsigned comparison = BPF_JEQ) {
  const sock_filter test{static_cast<std::uint16_t>(BPF_JMP | BPF_K | comparison), 0,
                         static_cast<std::uint8_t>(body.size()), static_cast<std::uint32_t>(value)};
  return in_turn({loaded, {test}, body});
}

// As Steering::worker_for_id.
Code share_out(const Steering& steering) {
  return in_turn({compute(BPF_MUL, steering.workers), compute(BPF_RSH, 16), step(BPF_RET | BPF_A)});
}

Code steer_ipx(const Steering& steering, std::size_t at) {
  const Code by_id = in_turn({load(BPF_H, at + spx::field::kDestinationId), share_out(steering)});
  return in_turn({when(load(BPF_B, at + spx::field::kType), netware::PacketType::spx, by_id), to_worker_0()});
}

Code steer_vines(const Steering& steering, std::size_t at) {
  using namespace vines;
  const Code by_id = in_turn({when(load(BPF_B, at + kIpHeader + offset::kType), PacketType::datagram, to_worker_0()),
                              load(BPF_H, at + kIpHeader + offset::kDestinationId), share_out(steering)});
  const Code protocol = load(BPF_B, at + ip_offset::kProtocol);
  return in_turn({when(protocol, IpProtocol::spp, by_id), when(protocol, IpProtocol::ipc, by_id), to_worker_0()});
}

// As Steering::worker_for_pair. The DDP header ends with the source node, the two sockets and the type.
Code steer_ddp(const Steering& steering, std::size_t at) {
  const std::size_t end = at + appletalk::kDdpHeader;
  const auto [first, second] = steering.pair_factors();
  const Code by_pair = in_turn({load(BPF_W, end - 4), compute(BPF_RSH, 8), compute(BPF_MUL, first),
                                step(BPF_MISC | BPF_TAX), compute(BPF_RSH, 16), step(BPF_ALU | BPF_X | BPF_XOR),
                                compute(BPF_MUL, second), compute(BPF_RSH, 16), share_out(steering)});
  return in_turn({when(load(BPF_B, end - 1), appletalk::DdpType::adsp, by_pair), to_worker_0()});
}

}  // namespace

BpfProgram fan_out_program(const Steering& steering) {
  constexpr std::size_t kLlc = link_header_size(Framing::llc_802_2) - kEthernetHeader;
  constexpr std::size_t kSnap = link_header_size(Framing::snap) - kEthernetHeader;
  const Code snap_type = load(BPF_H, kSnap - 2);
  const Code saps = load(BPF_H, 0);
  return in_turn({
      when(load_type(), EtherType::ipx, steer_ipx(steering, 0)),
      when(load_type(), EtherType::vines, steer_vines(steering, 0)),
      when(load_type(), kMaxLinkPayload, to_worker_0(), BPF_JGT),
      when(saps, 0xffff, steer_ipx(steering, 0)),
      when(saps, 0xe0e0, steer_ipx(steering, kLlc)),
      when(snap_type, EtherType::ddp, steer_ddp(steering, kSnap)),
      when(snap_type, EtherType::ipx, steer_ipx(steering, kSnap)),
      when(snap_type, EtherType::vines, steer_vines(steering, kSnap)),
      to_worker_0(),
  });
}

}  // namespace triplane
