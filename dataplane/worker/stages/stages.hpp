// The stages of a pass, in order, each in a file of its own. Each is bounded, and returns how much work it did.
#pragma once

namespace triplane {

class AppWorker;
struct Context;
struct Transports;

unsigned detach_apps(Context& context, Transports& transports);       // detach.cpp
unsigned collect_releases(Context& context, Transports& transports);  // releases.cpp
unsigned execute_commands(Context& context, Transports& transports);  // commands.cpp
unsigned adopt_sessions(Context& context, Transports& transports);    // migration.cpp
unsigned receive_frames(Context& context, Transports& transports);    // receive.cpp
unsigned publish_events(Context& context);                            // publish.cpp
unsigned fire_timers(Context& context, Transports& transports);       // timers.cpp
unsigned reroute_sessions(Context& context, Transports& transports);  // reroute.cpp
unsigned write_output(Transports& transports);                        // output.cpp
unsigned transmit_frames(Context& context);                           // transmit.cpp

// Executes what an app put in its ring before it spoke on the control socket, so that the two keep their order.
void catch_up(Transports& transports, AppWorker& app);

}  // namespace triplane
