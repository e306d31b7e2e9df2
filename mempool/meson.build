dpdk_dep = declare_dependency(
  # DPDK brings a -march of its own, and the last one counts.
  dependencies: [
    dependency('libdpdk', version: '>= 22.11', include_type: 'system'),
    declare_dependency(compile_args: cpu_args),
  ],
  compile_args: '-DALLOW_EXPERIMENTAL_API',
)
numa_dep = dependency('numa')

# The part that libtriplane shares, which needs neither DPDK nor libnuma.
mapping_dep = declare_dependency(
  link_with: static_library('mapping', 'mapping.cpp', dependencies: protocols_dep, gnu_symbol_visibility: 'hidden'),
  dependencies: protocols_dep,
)

mempool_deps = [mapping_dep, dpdk_dep, numa_dep]
mempool_dep = declare_dependency(
  link_with: static_library('mempool', 'mbuf_pool.cpp', 'numa.cpp', 'region.cpp', dependencies: mempool_deps),
  dependencies: mempool_deps,
)
