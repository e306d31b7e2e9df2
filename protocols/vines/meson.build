protocol_sources += files('arp.cpp', 'ip.cpp', 'node.cpp', 'routing_table.cpp', 'rtp.cpp')
