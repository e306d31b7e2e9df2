metrics_deps = [protocols_dep, dpdk_dep, threads_dep]
metrics_dep = declare_dependency(
  link_with: static_library(
    'metrics',
    files('server.cpp', 'http.cpp', 'metric.cpp', 'prometheus.cpp', 'table.cpp', 'telemetry.cpp'),
    dependencies: [metrics_deps, dependency('boost', include_type: 'system')],
    override_options: cold_code,
  ),
  dependencies: metrics_deps,
)
