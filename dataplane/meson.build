dataplane_deps = [mempool_dep, threads_dep, cpp.find_library('rte_net_ring')]

# The packet path is compiled apart, so that the optimiser's budget for inlining goes to it alone.
# It works on a few small fields at a time, which vector registers only slow down.
packet_path = static_library(
  'packet_path',
  'worker/loop.cpp',
  'worker/packet_io.cpp',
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
    'dataplane.cpp',
    'port/device.cpp',
    'port/driver_sockets.cpp',
    'port/eal.cpp',
    'port/flow_rules.cpp',
    'worker/idle_policy.cpp',
    'port/kernel_link.cpp',
    'apps/app_worker.cpp',
    'worker/loop_control.cpp',
    'worker/loop_reports.cpp',
    'port/port.cpp',
    'port/ring_link.cpp',
    'worker/worker.cpp',
    link_whole: packet_path,
    dependencies: dataplane_deps,
  ),
  dependencies: dataplane_deps,
)
