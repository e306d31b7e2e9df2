ecb_server = executable('ecb-server', 'examples/ecb_server.c', dependencies: ecb_dep)
ecb_client = executable('ecb-client', 'examples/ecb_client.c', dependencies: [ecb_dep, threads_dep])
example_programs = [
  executable('echo-server', 'examples/echo_server.cpp', dependencies: triplane_dep),
  executable('client', 'examples/client.cpp', dependencies: triplane_dep),
]
