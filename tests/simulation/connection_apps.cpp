#include "tests/simulation/apps.hpp"
#include "tests/simulation/connection_end.hpp"

namespace triplane::simulation {
namespace {

constexpr std::uint16_t kListeningSocket = 100;

class ConnectionApps : public Apps {
 public:
  ConnectionApps(World& world, const Scenario& scenario)
      : world_(world),
        random_(world.random),
        scenario_(scenario),
        next_socket_(facts(facts(world.protocol).network).dynamic_sockets.first),
        sessions_seen_(world.nodes()),
        faulty_calls_(random_.between(1, 3)) {}

  void booted(Machine& machine) override {
    machine.records().listeners[kListeningSocket] = {};
    machine.records().initial_grant = random_.between<std::uint32_t>(0, 3);
    sessions_seen_[machine.node] = 0;
  }

  void observe() override {
    for (std::size_t node = 0; node < world_.nodes(); ++node) meet_requests(node);
    for (End& end : ends_) end.observe_deliveries();
    for (std::size_t node = 0; node < world_.nodes(); ++node) {
      for (const test::Send* send : std::exchange(world_.machine(node).records().completions, {})) {
        std::ignore = std::ranges::any_of(ends_, [&](End& end) { return end.observe_completion(*send); });
      }
    }
    for (End& end : ends_) end.observe_end();
  }

  Instant act() override {
    Instant next = make_calls();
    for (End& end : ends_) next = std::min(next, end.act());
    return next;
  }

  [[nodiscard]] bool warmed_up() const override {
    return !world_.wraps || (ends_.size() == 2 && std::ranges::all_of(ends_, &End::warmed_up));
  }

  [[nodiscard]] bool finished() const override { return std::ranges::all_of(ends_, &End::over); }

 private:
  Instant make_calls() {
    if (world_.period() == Period::warm_up && conversations_.empty()) {
      ++world_.tally["wraps"];
      call(draw_warm_up(random_));
    }
    if (world_.period() == Period::calm && !std::exchange(calm_has_come_, true)) {
      // What has lived this long must finish, and so must a new connection.
      for (Conversation& conversation : conversations_) {
        if (std::ranges::any_of(conversation.ends, &End::established)) conversation.promised = true;
      }
      call();
    }
    if (world_.period() != Period::faults || faulty_calls_ == 0) return kNever;
    if (next_call_ <= world_.now()) {
      call();
      --faulty_calls_;
      next_call_ = world_.now() + random_.scaled(world_.plan().length);
    }
    return next_call_;
  }

  void call(std::size_t warm_up = 0) {
    using enum Conversation::Opening;
    Conversation& conversation = conversations_.emplace_back();
    conversation.warm_up = warm_up;
    if (warm_up == 0 && random_.percent(5)) conversation.opening = refused;
    if (world_.protocol == Protocol::adsp && random_.percent(50)) {
      conversation.opening = random_.one_of({simultaneous, given, given});
    }
    const bool both_call = conversation.opening == simultaneous || conversation.opening == given;
    conversation.nodes = {random_.below(world_.nodes()), random_.below(world_.nodes())};
    conversation.sockets = {next_socket_++, both_call ? next_socket_++ : kListeningSocket};
    conversation.closes = random_.one_of<std::array<bool, 2>>({{true, false}, {false, true}, {true, true}});
    conversation.spans_calm = random_.percent(50);
    conversation.promised = world_.plan().gentle || world_.period() == Period::calm;

    std::array options{scenario_.draw_options(random_), scenario_.draw_options(random_)};
    if (conversation.opening == given) agree_near_wrap_around(conversation, options);
    for (std::size_t side = 0; side < (both_call ? 2 : 1); ++side) {
      options[side].local_socket = conversation.sockets[side];
      const Address remote = world_.address(conversation.nodes[1 - side], conversation.sockets[1 - side]);
      test::Session& session = world_.machine(conversation.nodes[side]).host->connect(remote, options[side]);
      world_.trace(conversation.nodes[side], "{:04x} calls node {}", session.opening.local_id,
                   conversation.nodes[1 - side]);
      ends_.emplace_back(world_, conversation, side, session, options[side]);
    }
    world_.progress("calls");
  }

  void agree_near_wrap_around(const Conversation& conversation, std::array<Options, 2>& options) {
    ++world_.tally["wraps"];
    for (std::size_t side = 0; side < 2; ++side) {
      GivenParameters& ours = options[side].given;
      GivenParameters& theirs = options[1 - side].given;
      ours.what = Given::everything;
      ours.local_id = theirs.remote_id = world_.machine(conversation.nodes[side]).records().free_id();
      // The top of the range, or its middle, where a signed comparison would turn over.
      const std::uint32_t edge = random_.percent(80) ? 0 : 0x8000'0000;
      ours.send_sequence = theirs.receive_sequence = edge - static_cast<std::uint32_t>(random_.scaled(20'000));
      ours.attention_send_sequence = theirs.attention_receive_sequence = edge - random_.between<std::uint32_t>(0, 2);
      ours.send_window = random_.one_of({0, 572});
    }
  }

  void meet_requests(std::size_t node) {
    std::deque<test::Session>& sessions = world_.machine(node).records().sessions;
    for (std::size_t& seen = sessions_seen_[node]; seen < sessions.size(); ++seen) {
      test::Session& session = sessions[seen];
      if (session.opening.local_socket != kListeningSocket) continue;
      const auto caller = std::ranges::find_if(conversations_, [&](const Conversation& conversation) {
        return world_.address(conversation.nodes[0], conversation.sockets[0]) == session.opening.remote;
      });
      require(caller != conversations_.end() && caller->nodes[1] == node, "a request came that nobody made");
      world_.trace(node, "{:04x} is requested", session.opening.local_id);
      ends_.emplace_back(world_, *caller, 1, session, scenario_.draw_options(random_));
    }
  }

  World& world_;
  Random& random_;
  const Scenario& scenario_;
  std::uint16_t next_socket_;
  std::vector<std::size_t> sessions_seen_;  // For each node.
  std::size_t faulty_calls_;
  Instant next_call_;
  bool calm_has_come_ = false;
  std::deque<Conversation> conversations_;
  std::deque<End> ends_;
};

}  // namespace

std::unique_ptr<Apps> make_connection_apps(World& world, const Scenario& scenario) {
  return std::make_unique<ConnectionApps>(world, scenario);
}

}  // namespace triplane::simulation
