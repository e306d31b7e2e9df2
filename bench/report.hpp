// The results: as tables, a line at a time, or as one JSON document at the end.
#pragma once

#include "bench/rows/rows.hpp"

namespace triplane::bench {

class Report {
 public:
  // The port is named in the output, because it decides what the figures mean.
  Report(bool as_json, std::string_view port);

  void add(std::string_view table, const Figures& figures);
  void finish() const;

  [[nodiscard]] bool has_errors() const { return has_errors_; }

 private:
  bool as_json_;
  bool has_errors_ = false;
  Figures machine_;
  std::string title_;
  std::vector<std::pair<std::string_view, Figures>> results_;
};

}  // namespace triplane::bench
