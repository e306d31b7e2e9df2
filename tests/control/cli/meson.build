test_programs += {
  'cli': {
    'sources': files('length_prefix_test.cpp', 'usage_test.cpp', '../../../control/cli/relay/length_prefix.cpp'),
    'dependencies': [end_to_end_dep],
    'depends': [triplane_program],
    'env': end_to_end_env,
    'suite': 'unit',
  },
}
