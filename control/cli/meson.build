# The top folder links these, so that the program lands at the top of the build folder.
cli_sources = files('support/failure.cpp', 'main.cpp', 'support/signals.cpp')
cli_deps = [dependency('CLI11', include_type: 'system'), protocols_dep]

# The commands that are ordinary apps.
subdir('relay')
relay_commands = static_library(
  'relay',
  relay_sources,
  'commands/bridge.cpp',
  'commands/connect.cpp',
  'commands/demo.cpp',
  'commands/exec.cpp',
  'commands/listen.cpp',
  dependencies: [daemon_dep, triplane_asio_dep],
  override_options: cold_code,
)
cli_deps += declare_dependency(link_whole: relay_commands)
cli_sources += files(
  'support/attach.cpp',
  'commands/lookup.cpp',
  'commands/ping.cpp',
  'support/transport_flags.cpp',
)
cli_deps += [daemon_dep, dependency('nlohmann_json'), socket_relay_dep, threads_dep, triplane_dep]

# The operator's commands.
cli_sources += files(
  'commands/capture.cpp',
  'commands/check.cpp',
  'support/query.cpp',
  'commands/run.cpp',
  'support/screen.cpp',
  'commands/sessions.cpp',
  'support/setup.cpp',
  'commands/stats.cpp',
  'commands/status.cpp',
  'support/table.cpp',
  'commands/top.cpp',
)
cli_deps += [config_dep, preflight_dep, reports_dep]
