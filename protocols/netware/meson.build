protocol_sources += files(
  'ipx.cpp',
  'node.cpp',
  'ping.cpp',
  'rip.cpp',
  'route_table.cpp',
  'sap.cpp',
  'sap_name.cpp',
  'segment.cpp',
  'spx/state.cpp',
)
