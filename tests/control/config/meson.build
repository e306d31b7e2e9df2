# Tests that keep the docs in step with the code find them through this.
docs_env = {'TRIPLANE_DOCS': meson.project_source_root() / 'docs'}

test_programs += {
  'config': {
    'sources': files('config_test.cpp', 'host_test.cpp'),
    'suite': 'unit',
    'dependencies': [config_dep, host_dep],
    'env': docs_env,
  },
}
