preflight_dep = declare_dependency(
  link_with: static_library(
    'preflight',
    files('driver.cpp', 'findings.cpp', 'machine.cpp', 'interface.cpp', 'pci.cpp', 'socket.cpp', 'workers.cpp'),
    dependencies: [config_dep, dataplane_dep],
    override_options: cold_code,
  ),
  dependencies: [config_dep, dataplane_dep],
)
