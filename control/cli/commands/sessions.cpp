// `triplane sessions`: the connections, with their owners, windows and timers.
#include <fmt/format.h>

#include <algorithm>

#include "control/cli/support/failure.hpp"
#include "control/cli/support/json_text.hpp"
#include "control/cli/support/units.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::cli {
namespace {

// ADSP counts in 32 bits, and the others in 16.
std::uint32_t in_flight(const SessionRecord& session) {
  const std::uint32_t distance = session.info.send_sequence - session.info.first_unacknowledged;
  return session.local.protocol == Protocol::adsp ? distance : distance & 0xffff;
}

Json session_json(const SessionRecord& session, const AppDirectory& apps) {
  const SessionInfo& info = session.info;
  Json object;
  object["protocol"] = facts(session.local.protocol).name;
  object["state"] = name_of(info.phase);
  object["local"] = to_string(session.local);
  object["remote"] = to_string(info.remote);
  object["local_id"] = info.local_id;
  object["remote_id"] = info.remote_id;
  object["next_hop"] = to_string(info.next_hop);
  object["app"] = apps.field(session.app, "name");
  object["pid"] = apps.field(session.app, "pid");
  object["worker"] = session.worker;
  object["max_payload"] = info.max_payload;
  object["send_window"] = info.send_window;
  object["receive_window"] = info.receive_window;
  object["in_flight"] = in_flight(session);
  object["buffers_lent"] = session.buffers_lent;
  object["bytes_received"] = session.bytes_received;
  object["bytes_sent"] = session.bytes_acknowledged;
  object["round_trip_us"] = info.round_trip == Duration{} ? Json() : Json(info.round_trip.count());
  object["retry_timeout_us"] = info.retry_timeout.count();
  object["retries"] = info.retries;
  object["retransmissions"] = info.retransmissions;
  object["duplicates"] = info.duplicates;
  object["last_heard_ms"] = session.since_heard / 1ms;
  return object;
}

// One connection on each line, so that no more than one is ever held as JSON.
void print_sessions_json(const std::vector<SessionRecord>& sessions, const AppDirectory& apps) {
  constexpr std::size_t kPiece = 1U << 16;
  std::string text = "[";
  for (const SessionRecord& session : sessions) {
    text.append(&session == sessions.data() ? "\n" : ",\n").append(session_json(session, apps).dump());
    if (text.size() >= kPiece && !print(std::exchange(text, {}))) return;
  }
  print(text + (sessions.empty() ? "]\n" : "\n]\n"));
}

void print_sessions_table(const std::vector<SessionRecord>& sessions, const AppDirectory& apps) {
  Table table({"LOCAL", "REMOTE", "STATE", "APP", ">WORKER", ">SEND-WIN", ">RECV-WIN", ">IN-FLIGHT", ">RTT(ms)",
               ">RETRIES", ">RESENT", ">RECEIVED", ">SENT"});
  using std::to_string;
  for (const SessionRecord& session : sessions) {
    const SessionInfo& info = session.info;
    table.add(
        {to_string(Address{.socket = session.local.socket, .protocol = session.local.protocol}), to_string(info.remote),
         std::string(name_of(info.phase)), apps.label(session.app), to_string(session.worker),
         to_string(info.send_window), to_string(info.receive_window), to_string(in_flight(session)),
         info.round_trip == Duration{} ? "-" : fmt::format("{:.2f}", info.round_trip / 1.0ms), to_string(info.retries),
         to_string(info.retransmissions), size_text(session.bytes_received), size_text(session.bytes_acknowledged)});
  }
  print(table.text());
}

// A pattern's node and socket match anything where they are zero.
bool covers(const Address& pattern, const Address& address) {
  return pattern.protocol == address.protocol && (pattern.socket == 0 || pattern.socket == address.socket) &&
         (pattern.node == 0 || pattern.node == address.node) &&
         (pattern.network == 0 || pattern.network == address.network);
}

class ShowSessions final : public Command {
 public:
  void declare(Arguments& arguments) override {
    arguments.flag("--json", json_, "Print a JSON array, with one object for each connection");
    arguments.choice("--protocol", {"spx", "adsp", "spp", "ipc"}, protocol_, "Only this transport");
    arguments.choice("--state", {"requested", "opening", "open", "idle", "closing", "closed"}, state_,
                     "Only this state");
    arguments.text("--address", "ADDRESS", address_, "Only those with this address at either end; socket 0 is any");
    arguments.text("--app", "NAME|PID", app_, "Only this app's");
    arguments.text("--worker", "N", worker_, "Only this worker's");
  }

  int run(const Invocation& invocation) override {
    if (worker_.find_first_not_of("0123456789") != std::string::npos) {
      throw usage_error(fmt::format("--worker takes a number, not '{}'", worker_), "'triplane status' lists them.");
    }
    if (!address_.empty()) pattern_ = read_pattern();
    std::vector<SessionRecord> sessions = fetch_sessions(invocation);
    const AppDirectory apps(Json::parse(fetch_status(invocation)));
    std::erase_if(sessions, [&](const SessionRecord& session) { return !wanted(session, apps); });
    std::ranges::sort(sessions, {}, [](const SessionRecord& session) {
      return std::tie(session.local.protocol, session.local.socket, session.info.remote, session.info.local_id);
    });
    (json_ ? print_sessions_json : print_sessions_table)(sessions, apps);
    return kExitDone;
  }

 private:
  [[nodiscard]] Address read_pattern() const {
    const auto target = parse_target(address_);
    if (!target) throw usage_error(fmt::format("--address {}: {}", address_, target.error()));
    if (target->name) throw usage_error("--address takes numbers, not a name", "'triplane lookup' gives them.");
    return target->address;
  }

  [[nodiscard]] bool wanted(const SessionRecord& session, const AppDirectory& apps) const {
    const auto is_app = [&](const char* field) { return cell(apps.field(session.app, field)) == app_; };
    return (protocol_.empty() || protocol_ == facts(session.local.protocol).name) &&
           (state_.empty() || state_ == name_of(session.info.phase)) &&
           (worker_.empty() || std::strtoul(worker_.c_str(), nullptr, 10) == session.worker) &&
           (app_.empty() || is_app("name") || is_app("pid")) &&
           (!pattern_ || covers(*pattern_, session.local) || covers(*pattern_, session.info.remote));
  }

  bool json_ = false;
  std::string protocol_;
  std::string state_;
  std::string address_;
  std::string app_;
  std::string worker_;
  std::optional<Address> pattern_;
};

const Registration kSessions{{"sessions", 90, "List the connections",
                              "triplane sessions\ntriplane sessions --address spx:8060 --state open --json"},
                             make_command<ShowSessions>};

}  // namespace
}  // namespace triplane::cli
