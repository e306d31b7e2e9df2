protocol_sources = []
subdir('common')
subdir('netware')
subdir('appletalk')
subdir('vines')

protocols_dep = declare_dependency(
  link_with: static_library(
    'protocols',
    protocol_sources,
    include_directories: root_include,
    dependencies: [fmt_dep, dependency('libutf8proc')],
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: root_include,
  dependencies: fmt_dep,
)
