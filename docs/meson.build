ecb_server = executable('ecb-server', 'examples/ecb_server.c', dependencies: ecb_dep)
ecb_client = executable('ecb-client', 'examples/ecb_client.c', dependencies: [ecb_dep, threads_dep])
example_programs = [
  executable('echo-server', 'examples/echo_server.cpp', dependencies: triplane_dep),
  executable('client', 'examples/client.cpp', dependencies: triplane_dep),
  executable('asio-echo-server', 'examples/asio_echo_server.cpp', dependencies: triplane_asio_dep, override_options: ['optimization=0']),
]

openssl_dep = dependency('openssl', required: get_option('tests'))
if openssl_dep.found()
  example_programs += executable(
    'tls',
    'examples/tls.cpp',
    dependencies: [triplane_asio_dep, openssl_dep],
    override_options: ['optimization=0'],
    build_by_default: false,
  )
endif
