measuring_deps = [daemon_dep, triplane_dep]
measuring_dep = declare_dependency(
  link_with: static_library(
    'measuring',
    'driver/callers.cpp',
    'driver/cores.cpp',
    'driver/peers.cpp',
    'driver/rig.cpp',
    'driver/server.cpp',
    'driver/tcp.cpp',
    'parts/bulk.cpp',
    'parts/churn.cpp',
    'parts/remote.cpp',
    'parts/round_trip.cpp',
    'parts/scale.cpp',
    'parts/steering.cpp',
    'parts/throughput.cpp',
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
