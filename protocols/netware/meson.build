protocol_sources += files()
