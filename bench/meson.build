measuring_deps = [daemon_dep, triplane_asio_dep]
measuring_dep = declare_dependency(
  link_with: static_library(
    'measuring',
    'driver/app_pair.cpp',
    'driver/client.cpp',
    'driver/cores.cpp',
    'driver/peers.cpp',
    'driver/testbed.cpp',
    'driver/server.cpp',
    'driver/tcp.cpp',
    'rows/asio.cpp',
    'rows/bulk.cpp',
    'rows/churn.cpp',
    'rows/remote.cpp',
    'rows/round_trip.cpp',
    'rows/scale.cpp',
    'rows/steering.cpp',
    'rows/throughput.cpp',
    'rows/two_nodes.cpp',
    dependencies: measuring_deps,
  ),
  dependencies: measuring_deps,
)

# Nothing here is timed, and these two libraries take far longer to optimise than to run.
bench_front = static_library(
  'bench_front',
  'main.cpp',
  'report.cpp',
  dependencies: [measuring_dep, dependency('CLI11', include_type: 'system'), dependency('nlohmann_json')],
  override_options: ['optimization=0'],
)
