# The tests that pytest runs: folder => what it needs built.
pytest = find_program('pytest-3', 'pytest', required: get_option('tests'))
pytest_folders = pytest.found() ? {'python': [python_package]} : {}
foreach name, needs : pytest_folders
  test(
    name,
    pytest,
    args: ['--verbose', '--tb=short', '-p', 'no:cacheprovider', meson.current_source_dir() / name],
    env: end_to_end_env + {'PYTHONPATH': python_path, 'PYTHONDONTWRITEBYTECODE': '1'},
    depends: [triplane_program, needs],
    suite: 'end_to_end',
    is_parallel: false,
    timeout: 1800,
  )
endforeach
