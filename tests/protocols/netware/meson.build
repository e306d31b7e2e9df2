test_programs += {
  'netware': {
    'sources': files(
      'conversation.cpp',
      'ipx_test.cpp',
      'ping_test.cpp',
      'rip_test.cpp',
      'sap_test.cpp',
      'spx_close_test.cpp',
      'spx_open_test.cpp',
      'spx_real_stacks_test.cpp',
      'spx_receive_test.cpp',
      'spx_restart_test.cpp',
      'spx_route_test.cpp',
      'spx_send_test.cpp',
      'wire.cpp',
    ),
    'suite': 'unit',
    'dependencies': [test_support_dep],
  },
}
