hand_off_test = files('handoff/handoff_test.cpp')
test_programs += {
  'dataplane': {
    'sources': [
      files(
        'patch_panel.cpp',
        'sessions/affinity_test.cpp',
        'sessions/closed_ends_test.cpp',
        'sessions/session_table_test.cpp',
        'apps/starvation_test.cpp',
        'sessions/steering_test.cpp',
        'sessions/timer_wheel_test.cpp',
        'worker/packet_io_test.cpp',
        'worker/prediction_test.cpp',
      ),
      hand_off_test,
    ],
    'suite': 'unit',
    'dependencies': [nodes_dep],
  },
}

# The calls that the stand-in for a card answers in DPDK's place.
stand_in_args = []
foreach call : [
  'rte_dev_remove',
  'rte_eth_dev_callback_register',
  'rte_eth_dev_close',
  'rte_eth_dev_configure',
  'rte_eth_dev_info_get',
  'rte_eth_dev_reset',
  'rte_eth_dev_rx_intr_ctl_q_get_fd',
  'rte_eth_dev_rx_intr_disable',
  'rte_eth_dev_rx_intr_enable',
  'rte_eth_dev_start',
  'rte_eth_dev_vlan_filter',
  'rte_eth_link_get_nowait',
  'rte_flow_create',
  'rte_flow_flush',
  'rte_flow_isolate',
  'rte_flow_validate',
]
  stand_in_args += '-Wl,--wrap=' + call
endforeach
test_programs += {
  'drivers': {
    'sources': files('port/drivers_test.cpp', 'port/stand_in.cpp'),
    'suite': 'unit',
    'dependencies': [nodes_dep, declare_dependency(link_args: stand_in_args)],
  },
}

# The rings and the hand-off once more, under ThreadSanitizer, which cannot share a program with another sanitizer and
# needs a fixed address space layout on recent kernels.
setarch = find_program('setarch', required: false)
if get_option('b_sanitize') == 'none' and setarch.found() and cpp.has_link_argument('-fsanitize=thread')
  threads_test = executable(
    'threads_test',
    [hand_off_test, ring_test],
    dependencies: test_deps + [mapping_dep, threads_dep],
    cpp_args: '-fsanitize=thread',
    link_args: '-fsanitize=thread',
    override_options: ['optimization=0', 'b_lto=false'],
    build_by_default: false,
  )
  test('threads', setarch, args: ['-R', threads_test], suite: 'unit', protocol: 'gtest', timeout: 900)
endif
