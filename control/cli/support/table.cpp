#include "control/cli/support/table.hpp"

#include <unistd.h>

#include <algorithm>

#include "control/cli/support/failure.hpp"
#include "protocols/common/text.hpp"

namespace triplane::cli {

Table::Table(Row headings) : widths_(headings.size()) {
  for (std::string& heading : headings) {
    to_the_right_.push_back(heading.starts_with('>'));
    if (to_the_right_.back()) heading.erase(0, 1);
  }
  add(std::move(headings));
}

void Table::add(Row cells) {
  for (std::size_t column = 0; column < cells.size(); ++column) {
    cells[column] = printable(cells[column]);
    widths_.at(column) = std::max(widths_.at(column), count_characters(cells[column]));
  }
  rows_.push_back(std::move(cells));
}

std::string Table::text(std::string_view indent) const {
  std::string text;
  for (const Row& row : rows_) {
    std::string line(indent);
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string padding(widths_[column] - count_characters(row[column]), ' ');
      line.append(to_the_right_[column] ? padding + row[column] : row[column] + padding).append("  ");
    }
    line.erase(line.find_last_not_of(' ') + 1);
    if (!line.empty()) text.append(line).append("\n");
  }
  return text;
}

bool print(std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = write(STDOUT_FILENO, text.data(), text.size());
    if (count < 0 && errno == EPIPE) return false;
    if (count < 0 && errno != EINTR) throw system_failure("cannot write to standard output", errno);
    text.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  }
  return true;
}

}  // namespace triplane::cli
