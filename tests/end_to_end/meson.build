
test_programs += {
  'operations': {
    'sources': files('operations_test.cpp'),
    'suite': 'end_to_end',
    'dependencies': [end_to_end_dep, channel_dep, json_dep],
    'env': end_to_end_env,
    'depends': [triplane_program],
  },
}
