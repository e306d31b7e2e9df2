json_dep = dependency('nlohmann_json', include_type: 'system')
reports_deps = [daemon_dep, metrics_dep, capture_dep, json_dep]
reports_dep = declare_dependency(
  link_with: static_library(
    'reports',
    files('captures.cpp', 'json.cpp', 'collector.cpp', 'reporter.cpp'),
    dependencies: reports_deps,
    override_options: cold_code,
  ),
  dependencies: reports_deps,
)
