dataplane_deps = [mempool_dep, threads_dep, cpp.find_library('rte_net_ring')]

# The packet path is compiled apart, so that the optimiser's budget for inlining goes to it alone.
# It works on a few small fields at a time, which vector registers only slow down.
packet_path = static_library(
  'packet_path',
  'worker/loop.cpp',
  'worker/packet_io.cpp',
  'worker/stages/commands.cpp',
  'worker/stages/detach.cpp',
  'worker/stages/migration.cpp',
  'worker/stages/output.cpp',
  'worker/stages/publish.cpp',
  'worker/stages/receive.cpp',
  'worker/stages/releases.cpp',
  'worker/stages/timers.cpp',
  'worker/stages/transmit.cpp',
  cpp_args: cpp.get_supported_arguments(
    '-fno-tree-slp-vectorize',
    '-mno-stv',
    '--param=hot-bb-frequency-fraction=1000000',
    '--param=logical-op-non-short-circuit=0',
    '-fno-plt',
  ),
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
    'port/device.cpp',
    'port/driver_sockets.cpp',
    'port/eal.cpp',
    'port/flow_rules.cpp',
    'port/kernel_link.cpp',
    'port/port.cpp',
    'port/ring_link.cpp',
    'worker/idle_policy.cpp',
    'worker/requests/apps.cpp',
    'worker/requests/network.cpp',
    'worker/requests/reports.cpp',
    'worker/worker.cpp',
    link_whole: packet_path,
    dependencies: dataplane_deps,
  ),
  dependencies: dataplane_deps,
)
