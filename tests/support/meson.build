# None of this needs GoogleTest, so that the simulator and the fuzzers share it.
pcap_dep = dependency('libpcap')
test_support_dep = declare_dependency(
  link_with: static_library(
    'test_support',
    files('fake_node_host.cpp', 'hex.cpp', 'host_ledger.cpp', 'pcap.cpp', 'tshark.cpp'),
    dependencies: [protocols_dep, pcap_dep],
    build_by_default: false,
  ),
  dependencies: protocols_dep,
)
