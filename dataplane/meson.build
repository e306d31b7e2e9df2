dataplane_deps = [mempool_dep, threads_dep, cpp.find_library('rte_net_ring')]

# The packet path is compiled apart, so that the optimiser's budget for inlining goes to it alone.
# It works on a few small fields at a time, which vector registers only slow down.
packet_path = static_library(
  'packet_path',
  'loop.cpp',
  'wire.cpp',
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
    'device.cpp',
    'driver_sockets.cpp',
    'eal.cpp',
    'flow_rules.cpp',
    'idler.cpp',
    'kernel_link.cpp',
    'lane.cpp',
    'loop_control.cpp',
    'loop_reports.cpp',
    'port.cpp',
    'ring_link.cpp',
    'worker.cpp',
    link_whole: packet_path,
    dependencies: dataplane_deps,
  ),
  dependencies: dataplane_deps,
)
