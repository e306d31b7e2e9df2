capture_dep = declare_dependency(
  link_with: static_library('capture', files('filter.cpp', 'pcapng.cpp', 'rings.cpp'), dependencies: [mapping_dep, config_dep]),
  dependencies: [mapping_dep, config_dep],
)
