// Encodes a capture of one Ethernet port as pcapng. DPDK's own writer would need an EAL in the reading process.
#pragma once

#include <string>
#include <string_view>

#include "control/daemon/capture/rings.hpp"

namespace triplane::capture {

// Each appends whole blocks to `file`. Times are nanoseconds since 1970.
void append_header(std::string& file, std::string_view port_name);
void append_frame(std::string& file, const Record& record, std::uint64_t time);
void append_totals(std::string& file, std::uint64_t dropped, std::uint64_t time);

}  // namespace triplane::capture
