test_programs += {
  'common': {
    'sources': files('address_text_test.cpp', 'datagram_test.cpp', 'text_test.cpp'),
    'dependencies': [test_support_dep],
    'suite': 'unit',
  },
}
