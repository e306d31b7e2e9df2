// The kinds of stack that the simulator plays, by what each does where its protocol leaves a choice.
#pragma once

#include <array>
#include <string_view>

#include "protocols/common/protocol.hpp"
#include "protocols/common/time.hpp"

namespace triplane::simulation {

struct Habits {
  std::string_view name;
  Protocol protocol;
  std::size_t send_window = 1;       // In packets.
  std::uint16_t receive_window = 0;  // In the protocol's own unit. IPC has none.
  Duration retry = 1s;
  Duration keep_alive = 30s;
  Duration patience = 120s;  // With a silent peer.

  // SPX
  bool keeps_early_packets = false;
  bool strict_about_acks = false;  // It counts only system packets, and drops one whose sequence number runs ahead.
  bool bsd_dialog = false;         // It calls ID 0, and answers from another socket with a packet that asks for an ack.

  // ADSP
  bool acks_unasked = false;
  bool advises = false;  // It sends Retransmit Advice after three packets out of sequence, duplicates included.

  // VINES
  Duration ack_delay = 200ms;
  bool opens_with_data = false;
};

inline constexpr std::array kForeignStacks{
    Habits{"netware", Protocol::spx, 1, 8, 860ms, 3s, 30s},
    Habits{.name = "ipx_wrap",
           .protocol = Protocol::spx,
           .receive_window = 1,
           .retry = 500ms,
           .keep_alive = 3s,
           .patience = 30s,
           .strict_about_acks = true},
    Habits{.name = "freebsd",
           .protocol = Protocol::spx,
           .send_window = 4,
           .receive_window = 0x9000,
           .keep_alive = 3s,
           .patience = 30s,
           .keeps_early_packets = true,
           .bsd_dialog = true},
    Habits{"apple", Protocol::adsp, 8, 12'288, 5s},
    Habits{.name = "advising",
           .protocol = Protocol::adsp,
           .send_window = 4,
           .receive_window = 0xffff,
           .acks_unasked = true,
           .advises = true},
    Habits{"printer", Protocol::adsp, 1, 1716, 5s},
    Habits{"lan", Protocol::spp, 4, 4, 400ms},
    Habits{.name = "distant",
           .protocol = Protocol::spp,
           .send_window = 4,
           .receive_window = 4,
           .retry = 9s,
           .ack_delay = 400ms,
           .opens_with_data = true},
    Habits{"lan", Protocol::ipc, 4, 0, 400ms},
    Habits{.name = "distant", .protocol = Protocol::ipc, .send_window = 4, .retry = 9s, .ack_delay = 400ms},
};

}  // namespace triplane::simulation
