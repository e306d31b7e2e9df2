ring_test = files('ring_test.cpp')
test_programs += {
  'mempool': {'sources': [files('memory_test.cpp'), ring_test], 'suite': 'unit', 'dependencies': [mempool_dep]},
}
