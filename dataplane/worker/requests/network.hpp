// What the control thread asks of a worker for the networks: the port, addresses, routes, frames and capture.
#pragma once

#include "dataplane/handoff/rings.hpp"
#include "dataplane/worker/capture_hook.hpp"
#include "dataplane/worker/loop.hpp"

namespace triplane {

void attach_port(Loop& loop);
void detach_port(Loop& loop);
// Those that it holds, and those that other workers have handed it.
void drop_all_frames(Loop& loop);
void set_link(Loop& loop, Mac mac, std::uint16_t mtu);
void set_station(Loop& loop, Network network, const Station& station);
void forget_routes(Loop& loop, Network network);
void answer_route(Loop& loop, const RouteMessage& question, const std::optional<Route>& route);
void transmit(Loop& loop, Bytes frame);
void set_capture_hook(Loop& loop, CaptureHook* hook);

}  // namespace triplane
