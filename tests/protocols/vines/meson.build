test_programs += {
  'vines': {
    'sources': files(
      'ipc_test.cpp',
      'network_test.cpp',
      'node_test.cpp',
      'path_metric_test.cpp',
      'spp_test.cpp',
      'tshark_test.cpp',
    ),
    'dependencies': [test_support_dep],
    'env': {'TRIPLANE_DISSECTOR': meson.project_source_root() / 'scripts/wireshark/triplane.lua'},
    'suite': 'unit',
  },
}
