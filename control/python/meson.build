python_files = files(
  'triplane/__init__.py',
  'triplane/_attachment.py',
  'triplane/_connection.py',
  'triplane/_library.py',
  'triplane/_listener.py',
  'triplane/_names.py',
  'triplane/_options.py',
  'triplane/_port.py',
  'triplane/_sender.py',
  'triplane/_streams.py',
  'triplane/py.typed',
)

# The package loads the library that lies in its own folder, if one does.
python_path = meson.project_build_root() / 'python'
python_package = custom_target(
  'python-package',
  input: python_files,
  output: 'copied',
  command: [
    'sh',
    '-ec',
    'to=$1 library=$2 stamp=$3; shift 3; rm -rf "$to"; mkdir -p "$to"; cp "$@" "$to"; ln -sr "$library" "$to/libtriplane.so.0"; touch "$stamp"',
    'sh',
    python_path / 'triplane',
    triplane_library,
    '@OUTPUT@',
    '@INPUT@',
  ],
  build_by_default: true,
)

python_folder = get_option('python_dir') / 'triplane'
install_data(python_files, install_dir: python_folder)
if get_option('prefix') != '/usr'
  install_symlink(
    'libtriplane.so.0',
    pointing_to: get_option('prefix') / get_option('libdir') / 'libtriplane.so.0',
    install_dir: python_folder,
  )
endif
