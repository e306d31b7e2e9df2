ecb_include = include_directories('include')
ecb_library = library(
  'triplane-ecb',
  'calls.cpp',
  'connections.cpp',
  'events.cpp',
  'fragments.cpp',
  'service.cpp',
  'session.cpp',
  'sockets.cpp',
  'transfer.cpp',
  include_directories: [root_include, ecb_include],
  dependencies: [triplane_dep, threads_dep],
  # Its thread runs until the process ends, so dlclose must not unmap it.
  link_args: ['-Wl,--version-script=' + meson.current_source_dir() / 'exports.map', '-Wl,-z,nodelete'],
  link_depends: 'exports.map',
  gnu_symbol_visibility: 'hidden',
  version: '0.1.0',
  install: true,
)
install_headers('include/triplane/ecb.h', subdir: 'triplane')

ecb_dep = declare_dependency(link_with: ecb_library, include_directories: ecb_include)
meson.override_dependency('triplane-ecb', ecb_dep)
