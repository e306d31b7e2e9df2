nodes_deps = [daemon_dep, triplane_dep]
nodes_dep = declare_dependency(
  link_with: static_library('nodes', 'nodes.cpp', dependencies: nodes_deps, override_options: ['optimization=0'], build_by_default: false),
  dependencies: nodes_deps,
)

test_programs += {
  'client': {'sources': files('asio_test.cpp', 'calls_test.cpp', 'connections_test.cpp', 'ports_test.cpp'), 'suite': 'unit', 'dependencies': [nodes_dep]},
}
