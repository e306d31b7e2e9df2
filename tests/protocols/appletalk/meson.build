wireshark_plugin_dep = declare_dependency(
  compile_args: '-DTRIPLANE_WIRESHARK_PLUGIN="@0@"'.format(meson.project_source_root() / 'scripts/wireshark/triplane.lua'),
)

test_programs += {
  'appletalk': {
    'sources': files(
      'adsp_apple_test.cpp',
      'adsp_close_test.cpp',
      'adsp_control_test.cpp',
      'adsp_figures_test.cpp',
      'adsp_restart_test.cpp',
      'adsp_stream_test.cpp',
      'conversation.cpp',
      'names_test.cpp',
      'node_test.cpp',
      'plugin_test.cpp',
      'wire_test.cpp',
    ),
    'dependencies': [test_support_dep, wireshark_plugin_dep],
    'suite': 'unit',
  },
}
