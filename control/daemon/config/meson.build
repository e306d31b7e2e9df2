config_dep = declare_dependency(
  link_with: static_library(
    'config',
    files('decode.cpp', 'keys.cpp', 'load.cpp', 'nearest.cpp', 'print.cpp', 'value.cpp'),
    dependencies: [protocols_dep, dependency('tomlplusplus', include_type: 'system')],
    override_options: cold_code,
  ),
  dependencies: protocols_dep,
)
