end_to_end_dep = declare_dependency(
  link_with: static_library(
    'end_to_end_support',
    files('daemon.cpp', 'files.cpp', 'network.cpp', 'process.cpp', 'tcp.cpp'),
    dependencies: [protocols_dep, pcap_dep],
    override_options: ['optimization=0'],
    build_by_default: false,
  ),
  dependencies: test_support_dep,
)
end_to_end_env = {'TRIPLANE_PROGRAM': triplane_program.full_path()}
