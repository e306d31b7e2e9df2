# None of this needs GoogleTest, so that the simulator and the fuzzers share it.
pcap_dep = dependency('libpcap')
test_support_dep = declare_dependency(
  link_with: static_library(
    'test_support',
    files('fake_node_host.cpp', 'hex.cpp', 'recording_host.cpp', 'pcap.cpp', 'tshark.cpp'),
    dependencies: [protocols_dep, pcap_dep],
    build_by_default: false,
  ),
  dependencies: protocols_dep,
)

# Apart from the rest, because it compiles every engine.
any_host_dep = declare_dependency(
  link_with: static_library('any_host', 'any_host.cpp', dependencies: test_support_dep, build_by_default: false),
  dependencies: test_support_dep,
)
