ecb_server = executable('ecb-server', 'examples/ecb_server.c', dependencies: ecb_dep)
ecb_client = executable('ecb-client', 'examples/ecb_client.c', dependencies: [ecb_dep, threads_dep])
