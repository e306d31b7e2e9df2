# What `triplane exec` preloads. It goes into other people's programs, so it needs nothing but the C library.
preload_folder = get_option('libdir') / 'triplane'
preload_library = shared_library(
  'triplane-sockets',
  'preload/opening.cpp',
  'preload/options.cpp',
  'preload/receiving.cpp',
  'preload/sending.cpp',
  'preload/served.cpp',
  include_directories: root_include,
  dependencies: [dependency('dl'), threads_dep],
  cpp_args: ['-U_FORTIFY_SOURCE', '-U_GLIBCXX_ASSERTIONS', '-fno-exceptions', '-fno-sanitize=all'],
  link_args: ['-fno-sanitize=all', '-Wl,-Bsymbolic'],
  gnu_symbol_visibility: 'inlineshidden',
  install: true,
  install_dir: preload_folder,
)

# Relative, so that an installed tree can be moved.
preload_from_bindir = preload_folder
foreach _ : get_option('bindir').split('/')
  preload_from_bindir = '..' / preload_from_bindir
endforeach

socket_relay_dep = declare_dependency(
  link_with: static_library(
    'socket_relay',
    'launch/launch.cpp',
    'launch/program.cpp',
    'launch/supervisor.cpp',
    'relay/backlog.cpp',
    'relay/connection_socket.cpp',
    'relay/datagram_socket.cpp',
    'relay/local_end.cpp',
    'relay/relay.cpp',
    'relay/socket.cpp',
    'relay/translation.cpp',
    cpp_args: '-DTRIPLANE_PRELOAD_FROM_BINDIR="@0@"'.format(preload_from_bindir),
    dependencies: [channel_dep, triplane_dep],
    override_options: cold_code,
  ),
)
