dataplane_deps = [mempool_dep, threads_dep, cpp.find_library('rte_net_ring')]
dataplane_dep = declare_dependency(
  link_with: static_library(
    'dataplane',
    'dataplane.cpp',
    'device.cpp',
    'eal.cpp',
    'flow_rules.cpp',
    'idler.cpp',
    'kernel_link.cpp',
    'lane.cpp',
    'loop.cpp',
    'loop_control.cpp',
    'loop_reports.cpp',
    'peer_index.cpp',
    'port.cpp',
    'ring_link.cpp',
    'wire.cpp',
    'worker.cpp',
    dependencies: dataplane_deps,
  ),
  dependencies: dataplane_deps,
)
