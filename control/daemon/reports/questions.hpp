// What commands can ask the daemon about itself. Each answer is a file.
#pragma once

#include <string_view>

namespace triplane::reports {

// Answered in JSON.
inline constexpr std::string_view kStatusQuestion = "status";
inline constexpr std::string_view kStatsQuestion = "stats";
// Answered with an array of SessionRecord, so that the requester does the formatting and not the control thread.
inline constexpr std::string_view kSessionsQuestion = "sessions";
// Followed by the names for a capture::Filter, and answered with capture::Rings.
inline constexpr std::string_view kCaptureQuestion = "capture ";

}  // namespace triplane::reports
