# What is installed beside the programs, libraries and headers.
datadir = get_option('datadir')

pkgconfig = import('pkgconfig')
# The flags are spelt out, because Meson would make each app ask for what the libraries themselves were built with.
pkgconfig.generate(
  name: 'triplane',
  description: 'SPX, ADSP and VINES for apps, through the Triplane daemon',
  libraries: ['-L${libdir}', '-ltriplane'],
)
pkgconfig.generate(
  name: 'triplane-ecb',
  description: 'The SPX calls and event control blocks of NetWare, on Triplane',
  libraries: ['-L${libdir}', '-ltriplane-ecb'],
)

# The package finds the headers from where it lies, so that an installed tree can be moved.
includedir_from_libdir = ''
foreach _ : get_option('libdir').split('/')
  includedir_from_libdir += '../'
endforeach
foreach name : ['triplane-config.cmake', 'triplane-config-version.cmake']
  configure_file(
    input: name + '.in',
    output: name,
    configuration: {
      'version': meson.project_version(),
      'includedir_from_libdir': includedir_from_libdir + get_option('includedir'),
      'ecb_library': 'lib@0@.so'.format(ecb_library.name()),
    },
    install_dir: get_option('libdir') / 'cmake/triplane',
  )
endforeach

foreach name : ['triplane.service', 'triplane-bridge@.service']
  configure_file(
    input: name + '.in',
    output: name,
    configuration: {'bindir': get_option('prefix') / get_option('bindir')},
    install_dir: 'lib/systemd/system',
  )
endforeach
install_data('triplane-vfio@.service', install_dir: 'lib/systemd/system')
install_data('triplane.sysusers', rename: 'triplane.conf', install_dir: 'lib/sysusers.d')

completions = datadir / 'bash-completion/completions'
install_data('triplane.bash', rename: 'triplane', install_dir: completions)
install_symlink('triplane-bench', pointing_to: 'triplane', install_dir: completions)

install_data('../wireshark/triplane.lua', install_dir: get_option('libdir') / 'wireshark/plugins')

# The configuration is installed only as an example, so that installing again never overwrites the one in use.
install_subdir(
  '../../docs',
  install_dir: datadir / 'doc/triplane',
  strip_directory: true,
  exclude_directories: 'man',
  exclude_files: ['meson.build', 'examples/meson.build'],
)
install_man(
  '../../docs/man/libtriplane.3',
  '../../docs/man/triplane-bench.1',
  '../../docs/man/triplane.1',
  '../../docs/man/triplane.toml.5',
)
