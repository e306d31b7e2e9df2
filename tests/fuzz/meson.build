# The functions of targets.hpp. scripts/fuzz builds each as fuzz_NAME, and starts it from the files in seeds/NAME.
fuzz_targets = ['spx', 'adsp', 'spp', 'ipc', 'netware', 'appletalk', 'vines', 'addresses', 'configuration']
fuzz_targets += ['rings', 'control']
fuzz_sources = files('addresses.cpp', 'app_interface.cpp', 'configuration.cpp', 'engine_events.cpp', 'node_events.cpp')
fuzz_deps = [any_host_dep, config_dep, daemon_dep, triplane_dep]

fuzz_library = static_library('fuzz', fuzz_sources, dependencies: fuzz_deps, build_by_default: false)
if cpp.get_id() == 'clang'
  foreach target : fuzz_targets
    executable(
      'fuzz_' + target,
      'entry.cpp',
      cpp_args: '-DFUZZ_TARGET=' + target,
      link_args: '-fsanitize=fuzzer',
      link_with: fuzz_library,
      dependencies: fuzz_deps,
      build_by_default: false,
    )
  endforeach
endif
