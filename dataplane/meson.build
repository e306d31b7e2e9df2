dataplane_deps = [mempool_dep, threads_dep, cpp.find_library('rte_net_ring'), dependency('libmnl')]

# The packet path is compiled apart, so that the optimiser's budget for inlining goes to it alone.
packet_path = static_library(
  'packet_path',
  'worker/loop.cpp',
  'worker/packet_io.cpp',
  'worker/stages/commands.cpp',
  'worker/stages/output.cpp',
  'worker/stages/publish.cpp',
  'worker/stages/receive.cpp',
  'worker/stages/releases.cpp',
  'worker/stages/transmit.cpp',
  cpp_args: packet_path_args,
  dependencies: dataplane_deps,
)

general_path = static_library(
  'general_path',
  'worker/general_path.cpp',
  'worker/stages/detach.cpp',
  'worker/stages/migration.cpp',
  'worker/stages/reroute.cpp',
  'worker/stages/timers.cpp',
  dependencies: dataplane_deps,
)

dataplane_dep = declare_dependency(
  link_with: static_library(
    'dataplane',
    'apps/app_worker.cpp',
    'apps/event_queue.cpp',
    'apps/rx_buffers.cpp',
    'apps/tx_buffers.cpp',
    'dataplane.cpp',
    'fan_out.cpp',
    'port/claim.cpp',
    'port/device.cpp',
    'port/driver_sockets.cpp',
    'port/drivers.cpp',
    'port/eal.cpp',
    'port/flow_rules.cpp',
    'port/kernel_link.cpp',
    'port/memory_limits.cpp',
    'port/netlink.cpp',
    'port/packet_sockets.cpp',
    'port/port.cpp',
    'port/ring_link.cpp',
    'port/start.cpp',
    'port/transmitter.cpp',
    'worker/idle_policy.cpp',
    'worker/requests/apps.cpp',
    'worker/requests/network.cpp',
    'worker/requests/reports.cpp',
    'worker/rx/affinity.cpp',
    'worker/worker.cpp',
    link_whole: [packet_path, general_path],
    dependencies: dataplane_deps,
  ),
  dependencies: dataplane_deps,
)
