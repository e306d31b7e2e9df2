gtest_dep = dependency('gtest', main: true, required: get_option('tests'))
gmock_dep = dependency('gmock', required: get_option('tests'))
if not (gtest_dep.found() and gmock_dep.found())
  subdir_done()
endif

test_deps = [gtest_dep, gmock_dep, protocols_dep]

# Each folder adds its programs: name => {'sources', 'suite', and optionally 'dependencies', 'depends' and 'env'}.
test_programs = {}
subdir('support')
subdir('end_to_end/support')
subdir('protocols/common')
subdir('protocols/netware')
subdir('protocols/appletalk')
subdir('protocols/vines')
subdir('simulation')
subdir('control/client')
subdir('mempool')
subdir('dataplane')
subdir('control/ecb')
subdir('control/daemon/config')
subdir('control/daemon/reports')
subdir('control/cli')
subdir('control')
subdir('end_to_end')
subdir('fuzz')

test(
  'manual',
  files('../scripts/packaging/check-manual'),
  args: [triplane_program, bench_program],
  suite: 'end_to_end',
  timeout: 300,
)

foreach name, program : test_programs
  test(
    name,
    executable(
      name + '_test',
      program['sources'],
      dependencies: test_deps + program.get('dependencies', []),
      # Optimising a test takes far longer than running it.
      override_options: ['optimization=0'],
      build_by_default: false,
    ),
    suite: program['suite'],
    depends: program.get('depends', []),
    env: program.get('env', {}),
    is_parallel: program['suite'] != 'end_to_end',
    # Under the sanitizers it takes as long as all the others together.
    priority: program['suite'] == 'simulation' ? 1 : 0,
    protocol: 'gtest',
    timeout: 1800,
  )
endforeach
