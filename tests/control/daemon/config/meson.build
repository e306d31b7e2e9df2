# Tests that keep the docs in step with the code find them through this.
docs_env = {'TRIPLANE_DOCS': meson.project_source_root() / 'docs'}

test_programs += {
  'config': {
    'sources': files('config_test.cpp', '../preflight/preflight_test.cpp'),
    'suite': 'unit',
    'dependencies': [config_dep, preflight_dep],
    'env': docs_env,
  },
}
