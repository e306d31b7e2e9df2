protocol_sources += files(
  'mac_roman.cpp',
  'nbp.cpp',
  'node.cpp',
  'node/delivery.cpp',
  'node/echo.cpp',
  'node/joining.cpp',
  'node/names.cpp',
  'zip.cpp',
)
