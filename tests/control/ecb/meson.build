test_programs += {
  'ecb': {
    'sources': files('connection_test.cpp', 'examples_test.cpp', 'fixture.cpp', 'nodes.cpp', 'transfer_test.cpp'),
    'suite': 'end_to_end',
    'dependencies': [ecb_dep, end_to_end_dep, nodes_dep],
    'depends': [triplane_program, ecb_server, ecb_client],
    'env': end_to_end_env + {'TRIPLANE_ECB_SERVER': ecb_server.full_path(), 'TRIPLANE_ECB_CLIENT': ecb_client.full_path()},
  },
}
