test_programs += {
  'commands': {
    'sources': files(
      'bench_test.cpp',
      'bridge_test.cpp',
      'demo_test.cpp',
      'endings_test.cpp',
      'examples_test.cpp',
      'names_test.cpp',
      'readme_test.cpp',
      'transfer_test.cpp',
      'two_nodes.cpp',
      'wire_test.cpp',
    ),
    'suite': 'end_to_end',
    'dependencies': [end_to_end_dep, json_dep],
    'depends': [triplane_program, bench_program, example_programs],
    'env': end_to_end_env + {
      'TRIPLANE_BENCH': bench_program.full_path(),
      'TRIPLANE_SOURCES': meson.project_source_root(),
      'TRIPLANE_EXAMPLES': meson.project_build_root() / 'docs',
      'TRIPLANE_WIRESHARK_PLUGIN': meson.project_source_root() / 'scripts/wireshark/triplane.lua',
    },
  },
  'faults': {
    'sources': files('hostile_app_test.cpp', 'port_life_test.cpp', 'process_faults_test.cpp', 'soak_test.cpp'),
    'suite': 'end_to_end',
    'dependencies': [end_to_end_dep, json_dep, nodes_dep],
    'depends': [triplane_program],
    'env': end_to_end_env,
  },
  'operations': {
    'sources': files('operations_test.cpp'),
    'suite': 'end_to_end',
    'dependencies': [end_to_end_dep, channel_dep, json_dep],
    'depends': [triplane_program],
    'env': end_to_end_env,
  },
}
