protocol_sources += files('address_text.cpp', 'options.cpp', 'text.cpp')
