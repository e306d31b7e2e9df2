# The control socket's messages and its client, which the daemon and the commands share with the library.
channel_dep = declare_dependency(
  link_with: static_library(
    'channel',
    'control_channel.cpp',
    'error_detail.cpp',
    'unix_socket.cpp',
    dependencies: protocols_dep,
    gnu_symbol_visibility: 'hidden',
  ),
  dependencies: protocols_dep,
)

triplane_include = include_directories('include')
triplane_exports = files('exports.map')
triplane_library = library(
  'triplane',
  'api.cpp',
  'api_names.cpp',
  'attach.cpp',
  'connections.cpp',
  'early_sends.cpp',
  'events.cpp',
  'fork_guard.cpp',
  'local_events.cpp',
  'lookups.cpp',
  'sending.cpp',
  include_directories: triplane_include,
  dependencies: [channel_dep, mapping_dep, threads_dep],
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
  link_depends: triplane_exports,
  cpp_args: packet_path_args,
  gnu_symbol_visibility: 'hidden',
  version: '0.1.0',
  install: true,
)
install_subdir('include/triplane', install_dir: get_option('includedir'))

triplane_dep = declare_dependency(link_with: triplane_library, include_directories: triplane_include)
meson.override_dependency('triplane', triplane_dep)

# <triplane/asio.hpp> is all in headers.
cpp.has_header('asio/version.hpp', required: true)
triplane_asio_dep = declare_dependency(
  dependencies: [triplane_dep, threads_dep],
  # Asio 1.22 does not know that Clang has coroutines, and GCC 12 takes its frame allocator for a mismatch.
  compile_args: ['-DASIO_HAS_CO_AWAIT', '-DASIO_HAS_STD_COROUTINE', '-Wno-mismatched-new-delete'],
)
