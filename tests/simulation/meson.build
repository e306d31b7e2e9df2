simulation_dep = declare_dependency(
  link_with: static_library(
    'simulation',
    files(
      'connection_apps.cpp',
      'connection_end.cpp',
      'foreign/adsp_peer.cpp',
      'foreign/encounter.cpp',
      'foreign/goodput.cpp',
      'foreign/link.cpp',
      'foreign/peer.cpp',
      'foreign/spx_peer.cpp',
      'foreign/testbed.cpp',
      'foreign/vines_peer.cpp',
      'port_apps.cpp',
      'simulation.cpp',
      'stream_check.cpp',
      'fault_plan.cpp',
      'world.cpp',
    ),
    dependencies: any_host_dep,
    build_by_default: false,
  ),
  dependencies: any_host_dep,
)

simulate = executable('simulate', 'main.cpp', dependencies: simulation_dep, build_by_default: false)

test_programs += {
  'simulation': {
    'sources': files('foreign/foreign_test.cpp', 'simulation_test.cpp'),
    'dependencies': [simulation_dep],
    'depends': [simulate],
    'suite': 'simulation',
  },
}
