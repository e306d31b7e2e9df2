test_programs += {
  'common': {
    'sources': files(
      'address_text_test.cpp',
      'datagram_test.cpp',
      'ethernet_test.cpp',
      'host_contract_test.cpp',
      'options_test.cpp',
      'serial_test.cpp',
      'text_test.cpp',
      'timing_test.cpp',
    ),
    'dependencies': [test_support_dep],
    'suite': 'unit',
  },
}
