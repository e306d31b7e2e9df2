daemon_sources = files(
  'apps.cpp',
  'client.cpp',
  'control_server.cpp',
  'daemon.cpp',
  'endpoints.cpp',
  'network_control.cpp',
  'listening_socket.cpp',
  'local_node.cpp',
  'networks.cpp',
  'port_monitor.cpp',
)
daemon_deps = [dataplane_dep, channel_dep]
daemon_dep = declare_dependency(
  link_with: static_library('daemon', daemon_sources, dependencies: daemon_deps, override_options: cold_code),
  dependencies: daemon_deps,
)
