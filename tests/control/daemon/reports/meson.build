test_programs += {
  'reports': {
    'sources': files('capture_test.cpp', 'endpoint_test.cpp', 'reports_test.cpp'),
    'suite': 'unit',
    'dependencies': [reports_dep, test_support_dep],
    'env': docs_env,
  },
}
