// Values from the daemon's JSON reports, as the cells of a table.
#pragma once

#include <map>
#include <nlohmann/json.hpp>

#include "control/cli/support/query.hpp"
#include "control/cli/support/table.hpp"

namespace triplane::cli {

[[nodiscard]] inline std::string cell(const Json& value) {
  return value.is_string() ? value.get<std::string>() : value.is_null() ? "-" : value.dump();
}

// `row`, followed by these fields of an object.
[[nodiscard]] inline Table::Row cells(Table::Row row, const Json& object, std::initializer_list<const char*> fields) {
  for (const char* field : fields) row.push_back(cell(object.at(field)));
  return row;
}

// The attached apps in a status report.
class AppDirectory {
 public:
  explicit AppDirectory(const Json& status) {
    for (const Json& app : status.at("apps")) apps_.emplace(AppId{app.at("id").get<std::uint32_t>()}, app);
  }

  // Null if the app is not known.
  [[nodiscard]] Json field(AppId id, const char* name) const {
    const auto app = apps_.find(id);
    return app == apps_.end() ? Json() : app->second.at(name);
  }

  // Such as "listen[4711]".
  [[nodiscard]] std::string label(AppId id) const {
    return apps_.contains(id) ? cell(field(id, "name")) + '[' + cell(field(id, "pid")) + ']' : "-";
  }

 private:
  std::map<AppId, Json> apps_;
};

}  // namespace triplane::cli
