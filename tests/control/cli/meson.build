test_programs += {
  'length_prefix': {
    'sources': files('length_prefix_test.cpp', '../../../control/cli/relay/length_prefix.cpp'),
    'suite': 'unit',
  },
  'cli': {
    'sources': files('usage_test.cpp'),
    'dependencies': [end_to_end_dep],
    'depends': [triplane_program],
    'env': end_to_end_env,
    'suite': 'end_to_end',
  },
}
