protocol_sources += files('options.cpp')
