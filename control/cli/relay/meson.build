# With the commands that use it, so that Asio is compiled once.
relay_sources = files(
  'child_stream.cpp',
  'connection_stream.cpp',
  'console_stream.cpp',
  'conversation.cpp',
  'destination.cpp',
  'length_prefix.cpp',
  'port_stream.cpp',
  'progress.cpp',
  'relay.cpp',
  'runtime.cpp',
  'server.cpp',
  'tasks.cpp',
  'tcp_address.cpp',
  'tcp_stream.cpp',
)
