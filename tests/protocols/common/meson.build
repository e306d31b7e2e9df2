test_programs += {
  'common': {
    'sources': files('datagram_test.cpp'),
    'dependencies': [test_support_dep],
    'suite': 'unit',
  },
}
