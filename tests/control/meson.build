# The tests that pytest runs, by folder.
pytest = find_program('pytest-3', 'pytest', required: get_option('tests'))
foreach name : pytest.found() ? ['python', 'sockets'] : []
  test(
    name,
    pytest,
    args: ['--verbose', '--tb=short', '-p', 'no:cacheprovider', meson.current_source_dir() / name],
    env: end_to_end_env + {'PYTHONPATH': python_path, 'PYTHONDONTWRITEBYTECODE': '1'},
    depends: [triplane_program, python_package],
    suite: 'end_to_end',
    is_parallel: false,
    timeout: 1800,
  )
endforeach
