// Lays out rows of text in columns.
#pragma once

#include <string>
#include <vector>

namespace triplane::cli {

class Table {
 public:
  using Row = std::vector<std::string>;

  // A heading that starts with '>' has its column set to the right. A table whose headings are empty has no top line.
  explicit Table(Row headings);

  // One cell for each heading. Each is made printable.
  void add(Row cells);

  [[nodiscard]] bool empty() const { return rows_.size() == 1; }
  [[nodiscard]] std::string text(std::string_view indent = "") const;

 private:
  std::vector<bool> to_the_right_;
  std::vector<std::size_t> widths_;
  std::vector<Row> rows_;
};

// Writes to standard output. False if its reader has gone, as `head` does; throws Failure for any other error.
bool print(std::string_view text);

}  // namespace triplane::cli
