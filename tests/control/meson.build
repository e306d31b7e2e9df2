# The tests that pytest runs, by folder.
pytest = find_program('pytest-3', 'pytest', required: get_option('tests'))
foreach name : pytest.found() ? ['python', 'release', 'sockets'] : []
  test(
    name,
    pytest,
    args: ['--verbose', '--tb=short', '-p', 'no:cacheprovider', meson.current_source_dir() / name],
    env: end_to_end_env + {
      'PYTHONPATH': python_path,
      'PYTHONDONTWRITEBYTECODE': '1',
      'TRIPLANE_CFLAGS': get_option('b_sanitize') == 'none' ? '' : '-fsanitize=' + get_option('b_sanitize'),
    },
    depends: [triplane_program, bench_program, ecb_library, python_package],
    suite: 'end_to_end',
    is_parallel: false,
    timeout: 1800,
  )
endforeach
