project(
  'triplane',
  ['c', 'cpp'],
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 1.0',
  default_options: [
    'c_std=c11',
    'cpp_std=c++20',
    'warning_level=2',
    'buildtype=release',
    # Library headers take longer to compile than our own files, and joined files also inline into each other.
    'unity=on',
    'unity_size=20',
  ],
)

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-Wshadow',
  '-Wnon-virtual-dtor',
  # Designated initialisers leave out what keeps its default.
  '-Wno-missing-field-initializers',
  '-DTRIPLANE_VERSION="@0@"'.format(meson.project_version()),
  language: 'cpp',
)

# GCC 12 sees an overflow in fmt::join that cannot happen.
add_project_arguments(cpp.get_id() == 'gcc' ? ['-Wno-stringop-overflow'] : [], language: 'cpp')

# For code that no packet or message passes through, which takes far longer to optimise than to run.
cold_code = get_option('optimization') in ['2', '3'] ? ['optimization=1'] : []

# For code that every message passes through. It works on a few small fields at a time, which vector registers only
# slow down.
packet_path_args = cpp.get_supported_arguments(
  '-fno-tree-slp-vectorize',
  '-mno-stv',
  '--param=hot-bb-frequency-fraction=1000000',
  '--param=logical-op-non-short-circuit=0',
  '-fno-plt',
  '-fno-semantic-interposition',
)

cpu_args = get_option('native') ? ['-march=native'] : []
add_project_arguments(cpu_args, language: 'cpp')

root_include = include_directories('.')
threads_dep = dependency('threads')
fmt_dep = dependency('fmt')
cpp.has_header('tl/expected.hpp', required: true)

subdir('protocols')
subdir('mempool')
subdir('dataplane')
subdir('control')

# Outside /usr the loader would not know where the libraries are.
program_rpath = get_option('prefix') == '/usr' ? '' : get_option('prefix') / get_option('libdir')
triplane_program = executable(
  'triplane',
  cli_sources,
  dependencies: cli_deps,
  link_depends: preload_library,
  override_options: cold_code,
  install: true,
  install_rpath: program_rpath,
)
meson.override_find_program('triplane', triplane_program)
subdir('bench')
bench_program = executable(
  'triplane-bench',
  link_whole: bench_front,
  dependencies: measuring_dep,
  install: true,
  install_rpath: program_rpath,
)
subdir('docs')
subdir('scripts/packaging')
if get_option('tests').disable_auto_if(meson.is_subproject()).allowed()
  subdir('tests')
endif
