# The top folder links these, so that the program lands at the top of the build folder.
cli_sources = files('failure.cpp', 'main.cpp', 'signals.cpp')
cli_deps = [dependency('CLI11', include_type: 'system'), protocols_dep]

# The commands that are ordinary apps.
subdir('relay')
cli_sources += files(
  'attach.cpp',
  'bridge.cpp',
  'connect.cpp',
  'demo.cpp',
  'listen.cpp',
  'lookup.cpp',
  'ping.cpp',
  'transport_flags.cpp',
)
cli_deps += [daemon_dep, dependency('nlohmann_json'), threads_dep, triplane_dep]

# The operator's commands.
cli_sources += files(
  'capture.cpp',
  'check.cpp',
  'query.cpp',
  'run.cpp',
  'screen.cpp',
  'sessions.cpp',
  'setup.cpp',
  'stats.cpp',
  'status.cpp',
  'table.cpp',
  'top.cpp',
)
cli_deps += [config_dep, host_dep, reports_dep]
