// The benchmark's rows: what each is called, and how it is measured.
#pragma once

#include <string>
#include <variant>

#include "bench/driver/timing.hpp"

namespace triplane::bench {

struct Field {
  std::string_view name;
  std::variant<std::string_view, std::uint64_t, double> value;
};

using Figures = std::vector<Field>;

struct Row {
  std::string_view table;  // Its array in the JSON.
  std::string name;        // Words between slashes, by which it is chosen.
  Seconds length;          // In a full run.
  std::function<Figures(Seconds)> measure;
  bool quick = false;
  std::function<Figures()> count;  // The same for a fixed number of messages in virtual time, if the row can.
};

using Rows = std::vector<Row>;

void add_throughput(Rows& rows);
void add_two_nodes(Rows& rows);
void add_asio(Rows& rows);
void add_round_trips(Rows& rows);
void add_churn(Rows& rows);
void add_bulk(Rows& rows);
void add_steering(Rows& rows);
void add_scale(Rows& rows);

}  // namespace triplane::bench
