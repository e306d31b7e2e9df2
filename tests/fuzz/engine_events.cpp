#include "tests/fuzz/cable.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/any_host.hpp"

namespace triplane::fuzz {
namespace {

constexpr std::uint16_t kServiceSocket = 100;
constexpr std::size_t kMostSessions = 8;
// Longer than the most retries at the longest interval.
constexpr Duration kLongestLife = 24h;

// The fake host polices the contract after every event. At the end, silence must end every session.
class EngineRun {
 public:
  EngineRun(Protocol protocol, Input input, bool predicts) : protocol_(protocol), input_(input) {
    for (std::size_t side = 0; side < 2; ++side) {
      hosts_[side] = test::make_host(protocol, station(side));
      test::RecordingHost& host = hosts_[side]->records();
      host.predicts = predicts;
      host.max_sessions = kMostSessions;
      host.default_route = test::route_to(network(), station(1 - side));
      host.routes[host.us.address] = test::route_to(network(), host.us);
      host.next_id = side == 0 ? 3 : 0xfffd;
      if (connected()) host.listeners[kServiceSocket] = {};
      if (!connected()) host.ports[kServiceSocket].room = 4;
    }
  }

  // Gives a digest of each host's frames and events.
  std::array<std::size_t, 2> run() {
    if (connected() && !input_.flag()) establish();
    while (!input_.empty()) {
      test::AnyHost& host = *hosts_[input_.below(2)];
      const std::size_t events = input_.one_of({1, 1, 2, 5});
      if (input_.below(8) == 0) pass(input_.time());
      host.burst([&] {
        for (std::size_t done = 0; done < events; ++done) event(host);
      });
      collect();
    }
    for (const auto& host : hosts_) wind_down(*host);
    return {hosts_[0]->records().digest, hosts_[1]->records().digest};
  }

 private:
  [[nodiscard]] Network network() const { return facts(protocol_).network; }
  [[nodiscard]] bool connected() const { return facts(protocol_).connected; }
  [[nodiscard]] Station station(std::size_t side) const { return test::numbered_station(network(), side); }

  void collect() {
    for (std::size_t side = 0; side < 2; ++side) cable_.put(side, hosts_[side]->records().take_sent());
  }

  void carry(std::size_t rounds) {
    for (; rounds > 0; --rounds) {
      collect();
      cable_.carry();
    }
  }

  void pass(Duration time) {
    for (const auto& host : hosts_) host->advance_to(host->records().now() + time);
  }

  // Saves most inputs the search for an open connection.
  void establish() {
    hosts_[0]->connect(test::address_of(station(1), kServiceSocket, protocol_), draw_options());
    carry(1);
    for (test::Session& session : hosts_[1]->records().sessions) {
      if (session.requested) hosts_[1]->accept(session, draw_options());
    }
    carry(3);
  }

  void event(test::AnyHost& host) {
    switch (input_.below(8)) {
      case 0:
        return carry(1 + input_.below(4));
      case 1:
      case 2:
        return cable_.misbehave(input_);
      case 3:
        return change_resources(host.records());
      case 4:
        return connected() ? connect(host) : send_to_port(host);
      default:
        if (test::Session* session = draw_session(host.records())) use(host, *session);
    }
  }

  void change_resources(test::RecordingHost& host) {
    const auto limit = input_.one_of<std::size_t>({test::kUnlimited, 0, 1, 3});
    switch (input_.below(7)) {
      case 0:
        host.frames_left = limit;
        break;
      case 1:
        host.max_held = limit;
        break;
      case 2:
        host.answers_routes = limit != 0;
        break;
      case 3:
        host.answers_strangers = host.takes_resets = limit != 0;
        break;
      case 4:
        host.default_route = limit == 0 ? std::nullopt : std::optional(draw_route(host));
        break;
      case 5:
        if (!connected()) host.ports[kServiceSocket].room = static_cast<std::uint32_t>(limit);
        break;
      default:
        if (!sends_.empty() && !connected()) sends_[input_.below(sends_.size())]->chunk.cancelled = true;
    }
  }

  Route draw_route(const test::RecordingHost& host) {
    Route route = test::route_to(network(), station(host.us.mac == station(0).mac ? 1 : 0));
    if (network() == Network::netware) route.framing = kFramings[input_.below(kFramings.size())];
    route.framing_guessed = network() == Network::netware && input_.flag();
    route.neighbour = input_.flag();
    route.cost = input_.one_of<std::uint16_t>({0, 1, 2, 90, 0xfffe});
    return route;
  }

  Options draw_options() {
    if (!input_.flag()) return {};
    Options options{.flags = input_.number() & 0x3fU,
                    .local_socket = input_.one_of<std::uint32_t>({0, 0, kServiceSocket, 200}),
                    .receive_window = input_.one_of<std::uint32_t>({0, 1, 5, 16384}),
                    .send_window = input_.one_of<std::uint32_t>({0, 4, 1024}),
                    .packet_size = input_.one_of<std::uint32_t>({0, 43, 1500}),
                    .retries = input_.one_of<std::uint32_t>({0, 1, 3, 50, 255}),
                    .retry_interval = input_.one_of<Millis>({0ms, 1ms, 60s})};
    if (protocol_ == Protocol::adsp && input_.flag()) {
      options.given = {.what = input_.one_of({Given::request, Given::everything}),
                       .local_id = input_.number<std::uint16_t>(),
                       .remote_id = input_.number<std::uint16_t>(),
                       .send_sequence = input_.number<std::uint32_t>(),
                       .send_window = input_.number<std::uint16_t>(),
                       .receive_sequence = input_.number<std::uint32_t>()};
    }
    if (validate(protocol_, options) != Status::ok) return {};
    unwatched_ = unwatched_ || (protocol_ == Protocol::spx && options.has(Option::no_watchdog));
    return options;
  }

  Address draw_address() {
    const Station to = station(input_.below(2));
    return test::address_of(to, input_.one_of<std::uint16_t>({kServiceSocket, kServiceSocket, 200}), protocol_);
  }

  Bytes draw_payload(std::size_t most) {
    static const test::Buffer zeros(0xffff);
    return Bytes(zeros).first(std::min(most, input_.one_of<std::size_t>({1, 0, 20, 534, 572, 1450, 1451, 5800})));
  }

  test::Session* draw_session(test::RecordingHost& host) {
    if (host.sessions.empty()) return nullptr;
    test::Session& session = host.sessions[host.sessions.size() - 1 - input_.below(host.sessions.size())];
    return session.alive() ? &session : nullptr;
  }

  void connect(test::AnyHost& host) {
    const Address remote = draw_address();
    if (host.records().live_sessions() < kMostSessions) host.connect(remote, draw_options());
  }

  void send_to_port(test::AnyHost& host) {
    const Address to = draw_address();
    const Chunk details{.from_socket = 0x200, .checksum = input_.flag(), .message_length = input_.flag()};
    sends_.push_back(&host.send_to(to, draw_payload(facts(protocol_).max_message), details));
  }

  void send(test::AnyHost& host, test::Session& session) {
    Chunk details{.end_of_message = input_.flag()};
    if (protocol_ == Protocol::spx) details.type = static_cast<std::uint8_t>(input_.below(kFirstReservedDatastream));
    if (protocol_ == Protocol::adsp && input_.below(4) == 3) details = {.code = input_.number(), .attention = true};
    sends_.push_back(&host.send(session, draw_payload(details.attention ? kMaxAttention : 0xffff), details));
  }

  // One of the calls that the contract allows for the session as it stands.
  void use(test::AnyHost& host, test::Session& session) {
    std::ignore = host.info(session);
    const std::size_t choice = input_.below(16);
    if (choice == 15) return host.abort(session, connected() && input_.flag() ? Abort::by_app : Abort::abandoned);
    if (!connected()) return send_to_port(host);
    if (session.requested) {
      if (choice < 13) return host.accept(session, draw_options());
      return host.refuse(session, choice == 13 ? Refusal::deny : Refusal::handed_over);
    }
    if (choice >= 10) {
      session.attention_lent = false;
      if (session.options.has(Option::manual_window)) host.grant(session, input_.below(4));
      return host.release(session, input_.one_of({1U, 0xffffU}));
    }
    if (session.closing || session.end) return;
    if (choice == 9) return host.close(session);
    if (!session.opened) return;
    if (choice == 8) return host.set_options(session, draw_options());
    if (choice == 7 && protocol_ == Protocol::adsp) return host.reset(session);
    send(host, session);
  }

  void wind_down(test::AnyHost& host) {
    test::RecordingHost& records = host.records();
    records.frames_left = test::kUnlimited;
    records.answers_routes = true;
    host.advance_to(records.now() + (unwatched_ ? 1min : kLongestLife));
    for (test::Session& session : records.sessions) {
      if (!session.alive()) continue;
      require(unwatched_, "a session outlived a day of silence");
      host.abort(session, Abort::abandoned);
    }
    require(records.held() == 0, "a Held is left over");
  }

  Protocol protocol_;
  Input input_;
  std::array<std::unique_ptr<test::AnyHost>, 2> hosts_;
  Cable cable_{station(0).mac, [this](std::size_t end, Bytes frame) { hosts_[end]->receive(frame); }};
  std::vector<test::Send*> sends_;
  bool unwatched_ = false;  // An app turned the watchdog off, so its session may wait for ever.
};

void run_both_paths(Protocol protocol, Bytes input) {
  require(EngineRun(protocol, Input(input), true).run() == EngineRun(protocol, Input(input), false).run(),
          "header prediction changed a frame or an event");
}

}  // namespace

void target::spx(Bytes input) { run_both_paths(Protocol::spx, input); }
void target::adsp(Bytes input) { run_both_paths(Protocol::adsp, input); }
void target::spp(Bytes input) { run_both_paths(Protocol::spp, input); }
void target::ipc(Bytes input) { run_both_paths(Protocol::ipc, input); }

}  // namespace triplane::fuzz
