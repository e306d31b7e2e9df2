// `triplane top`: a live view of the workers, the drops and the busiest connections.
#include <fmt/format.h>

#include <algorithm>

#include "control/cli/support/failure.hpp"
#include "control/cli/support/json_text.hpp"
#include "control/cli/support/screen.hpp"
#include "control/cli/support/units.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::cli {
namespace {

constexpr std::size_t kDropRows = 5;

// What tells a connection from every other, and from the one that had its place before.
auto identity(const SessionRecord& session) {
  return std::tie(session.info.remote, session.local.socket, session.info.local_id, session.info.remote_id);
}

struct Moment {
  explicit Moment(const Invocation& invocation)
      : stats(Json::parse(fetch_stats(invocation))),
        sessions(fetch_sessions(invocation)),
        status(Json::parse(fetch_status(invocation))) {
    std::ranges::sort(sessions, {}, identity);
  }

  Json stats;
  std::vector<SessionRecord> sessions;
  Json status;
};

std::uint64_t sum_of(const Json& value) {
  std::uint64_t sum = 0;
  for (const Json& part : value) sum += part.get<std::uint64_t>();  // A number is its own only part.
  return sum;
}

// Zero if the count started again.
std::uint64_t increase(std::uint64_t before, std::uint64_t after) { return after - std::min(before, after); }

// The rates between two moments.
class Page {
 public:
  Page(const Moment& before, const Moment& after)
      : before_(before), after_(after), elapsed_(growth(before.stats, after.stats, "uptime_microseconds")) {}

  [[nodiscard]] std::string text(std::size_t connection_rows) const {
    const Json& port = after_.status.at("port");
    const auto total = [&](const char* name) { return sum_of(after_.stats.at(name)); };
    return fmt::format("triplane on {}, link {}   apps {}   connections {}   mbufs {}/{}\n\n{}{}{}",
                       cell(port.at("name")), port.at("link_up") == true ? "up" : "DOWN", total("apps"),
                       total("connections"), total("mbufs_in_use"), total("mbufs_capacity"), workers(), drops(),
                       connections(connection_rows));
  }

 private:
  static std::uint64_t growth(const Json& before, const Json& after, const std::string& name) {
    return before.contains(name) ? increase(sum_of(before.at(name)), sum_of(after.at(name))) : 0;
  }

  [[nodiscard]] double per_second(std::uint64_t count) const {
    return static_cast<double>(count) / std::chrono::duration<double>(std::max(elapsed_, 1us)).count();
  }

  [[nodiscard]] Table::Row worker_row(std::string name, const Json& before, const Json& after, double workers) const {
    const auto grown = [&](const char* metric) { return growth(before, after, metric); };
    const auto rate = [&](const char* metric) { return fmt::format("{:.0f}", per_second(grown(metric))); };
    return {std::move(name),
            fmt::format("{:.0f}%", std::min(per_second(grown("busy_microseconds")) / 1e4 / workers, 100.0)),
            std::to_string(sum_of(after.at("connections"))),
            rate("frames_received"),
            rate_text(grown("frame_bytes_received"), elapsed_),
            rate("frames_sent"),
            rate_text(grown("frame_bytes_sent"), elapsed_),
            rate("retransmissions"),
            rate("drops")};
  }

  [[nodiscard]] std::string workers() const {
    Table table({"WORKER", ">BUSY", ">CONNS", ">RX/s", ">RX", ">TX/s", ">TX", ">RESENT/s", ">DROPS/s"});
    const Json& before = before_.stats.at("workers");
    const Json& after = after_.stats.at("workers");
    for (std::size_t i = 0; i < std::min(before.size(), after.size()); ++i) {
      table.add(worker_row(std::to_string(i), before[i], after[i], 1));
    }
    if (after.size() > 1) table.add(worker_row("all", before_.stats, after_.stats, static_cast<double>(after.size())));
    return table.text();
  }

  [[nodiscard]] std::string drops() const {
    std::vector<std::tuple<std::uint64_t, std::uint64_t, std::string>> reasons;
    for (const auto& [metric, prefix] : {std::pair{"drops", ""}, std::pair{"nic_errors", "NIC: "}}) {
      const Json& after = after_.stats.at(metric);
      for (const auto& [reason, total] : after.items()) {
        if (total != 0)
          reasons.emplace_back(growth(before_.stats.at(metric), after, reason), sum_of(total), prefix + reason);
      }
    }
    std::ranges::sort(reasons, std::greater{});
    reasons.resize(std::min(reasons.size(), kDropRows));
    Table table({"DROPPED", ">PER SECOND", ">TOTAL"});
    for (const auto& [grown, total, reason] : reasons) {
      table.add({reason, fmt::format("{:.0f}", per_second(grown)), std::to_string(total)});
    }
    return table.empty() ? "" : '\n' + table.text();
  }

  [[nodiscard]] std::string connections(std::size_t rows) const {
    struct Traffic {
      const SessionRecord* session;
      std::uint64_t received;
      std::uint64_t sent;
    };
    std::vector<Traffic> busiest;
    for (const SessionRecord& session : after_.sessions) {
      const auto same = std::ranges::equal_range(before_.sessions, identity(session), {}, identity);
      const SessionRecord earlier = same.empty() ? SessionRecord{} : same.front();
      busiest.push_back({&session, increase(earlier.bytes_received, session.bytes_received),
                         increase(earlier.bytes_acknowledged, session.bytes_acknowledged)});
    }
    std::ranges::stable_sort(busiest, std::greater{}, [](const Traffic& each) { return each.received + each.sent; });
    busiest.resize(std::min(busiest.size(), rows));

    const AppDirectory apps(after_.status);
    Table table({"LOCAL", "REMOTE", ">RECEIVED", ">SENT", "STATE", "APP"});
    for (const auto& [session, received, sent] : busiest) {
      table.add({to_string(Address{.socket = session->local.socket, .protocol = session->local.protocol}),
                 to_string(session->info.remote), rate_text(received, elapsed_), rate_text(sent, elapsed_),
                 std::string(name_of(session->info.phase)), apps.label(session->app)});
    }
    return table.empty() ? "" : '\n' + table.text();
  }

  const Moment& before_;
  const Moment& after_;
  Duration elapsed_;
};

class Top final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.seconds("-i,--interval", interval_, "The time between pages");
    arguments.number("-n,--count", count_, 1, UINT32_MAX,
                     "Stop after this many pages (default: on a terminal, at q; elsewhere, 1)");
  }

  int run(const Invocation& invocation) override {
    Moment before(invocation);
    Screen screen;
    const std::uint64_t pages = count_ != 0 ? count_ : screen.interactive() ? UINT64_MAX : 1;
    const std::size_t connection_rows = screen.interactive() ? 200 : 10;
    auto pause = screen.interactive() ? std::min(interval_, 200ms) : interval_;
    for (std::uint64_t shown = 0; shown < pages; ++shown, pause = interval_) {
      if (!screen.wait(pause)) return kExitDone;
      Moment after(invocation);
      if (!screen.show(Page(before, after).text(connection_rows))) return kExitDone;
      before = std::move(after);
    }
    // What is drawn on a terminal vanishes at the end, so the last page gets its time too.
    if (screen.interactive()) screen.wait(interval_);
    return kExitDone;
  }

 private:
  std::chrono::milliseconds interval_ = 1s;
  std::uint32_t count_ = 0;
};

const Registration kTop{{"top", 110, "Watch the workers, rates, drops and busiest connections",
                         "triplane top\ntriplane top --interval 10 --count 6 > minute.txt"},
                        make_command<Top>};

}  // namespace
}  // namespace triplane::cli
