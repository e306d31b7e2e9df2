#include "tests/simulation/foreign/encounter.hpp"

#include <set>

#include "tests/simulation/foreign/testbed.hpp"

namespace triplane::simulation {

namespace {

using test::require;

constexpr std::size_t kPieceSize = 400;

// Every piece that either side sends starts with the number of its stream and its own.
test::Buffer piece(std::size_t stream, std::size_t number) {
  test::Buffer bytes(kPieceSize, static_cast<std::uint8_t>(stream + number));
  bytes[0] = static_cast<std::uint8_t>(stream);
  bytes[1] = static_cast<std::uint8_t>(number);
  return bytes;
}

// The stream that these bytes are the start of.
std::size_t stream_of(Bytes bytes) {
  for (std::size_t at = 0; at < bytes.size(); at += kPieceSize) {
    const Bytes part = bytes.subspan(at, std::min(kPieceSize, bytes.size() - at));
    require(std::equal(part.begin(), part.end(), piece(bytes[0], at / kPieceSize).begin()), "two streams were spliced");
  }
  return bytes[0];
}

const Habits& draw_habits(Random& random, Protocol protocol) {
  for (;;) {
    const Habits& habits = kForeignStacks[random.below(kForeignStacks.size())];
    if (habits.protocol == protocol) return habits;
  }
}

LinkModel draw_link(Random& random, bool gentle) {
  return {.bits_per_second = random.one_of<std::uint64_t>({230'400, 10'000'000, 1'000'000'000}),
          .delay = 20us + random.scaled(20ms),
          .queue = random.one_of<std::size_t>({4, 8, 64, LinkModel::kAnyLength}),
          .loss = gentle ? random.one_of({0U, 1U}) : random.one_of({5U, 20U, 40U}),
          .duplication = random.one_of({0U, 0U, 10U}),
          .lateness = random.up_to(gentle ? 30ms : 3s)};
}

class Encounter {
 public:
  Encounter(Protocol protocol, std::uint64_t seed, Tally& tally, const Settings& settings)
      : random_(seed),
        tally_(tally),
        habits_(draw_habits(random_, protocol)),
        gentle_(random_.percent(50)),
        bed_(habits_, draw_link(random_, gentle_), random_, settings.trace),
        options_(random_.percent(50) ? fast_options(protocol) : Options{}),
        pieces_(random_.one_of({1, 3, 30})),
        accept_delay_(random_.percent(20) ? random_.up_to(60s) : 0s) {
    bed_.records().predicts = settings.predicts;
  }

  void run() {
    prepare(bed_.peer(), 0);
    if (random_.percent(70)) {
      bed_.peer().call(bed_.now());
      if (random_.percent(50)) restart_at_ = draw_moment();
    } else if (connected()) {
      bed_.host->connect(bed_.peer_address(), options_);
    } else {
      write(nullptr);
    }
    if (random_.percent(15)) abort_at_ = draw_moment();
    if (random_.percent(15)) peer_abort_at_ = draw_moment();
    const bool promised = gentle_ && abort_at_ == kNever && peer_abort_at_ == kNever;

    for (Instant next = act(); bed_.step(next); next = act()) {
      require(bed_.now() < test::kStart + 1h && bed_.frames_sent < 20'000, "a connection never ends");
    }
    connected() ? check_streams() : check_messages();
    require(!promised || is_complete(), "a transfer failed on a link that was good enough");
    require(bed_.records().live_sessions() == 0 && bed_.records().held() == 0, "a session or a Held is left over");
    tally_host(bed_.records(), tally_);
    ++tally_[is_complete() ? "whole transfers" : "broken transfers"];
  }

 private:
  [[nodiscard]] bool connected() const { return facts(bed_.protocol).connected; }
  [[nodiscard]] Instant draw_moment() { return test::kStart + random_.scaled(random_.percent(80) ? 2s : 100s); }

  // The peer closes once all has crossed both ways. An IPC peer never does.
  void prepare(Peer& peer, std::size_t life) const {
    for (std::size_t number = 0; number < pieces_; ++number) peer.packets.push_back(piece(life, number));
    if (connected()) peer.closes_after = pieces_ * kPieceSize;
  }

  // Triplane's streams are numbered by session, and IPC's by the life that they answer.
  void write(test::Session* session) {
    const std::size_t stream = session != nullptr ? session->number : bed_.lives.size() - 1;
    if (sends_.contains(stream)) return;
    bed_.host->burst([&] {
      for (std::size_t number = 0; number < pieces_; ++number) {
        const test::Buffer bytes = piece(stream, number);
        sends_[stream].push_back(
            session != nullptr ? &bed_.host->send(*session, bytes, {})
                               : &bed_.host->send_to(bed_.peer_address(), bytes, {.from_socket = kTriplaneSocket}));
      }
    });
  }

  bool is_due(Instant& moment) const { return moment <= bed_.now() && (moment = kNever, true); }

  // Plays both apps, and says when they next have something to do.
  Instant act() {
    if (is_due(restart_at_)) {
      ++tally_["restarts"];
      auto next = make_peer(habits_);
      prepare(*next, bed_.lives.size());
      bed_.restart_peer(std::move(next));
    }
    if (is_due(peer_abort_at_)) bed_.peer().abort();
    const bool aborts = is_due(abort_at_);
    const Instant accept_at = test::kStart + accept_delay_;
    for (std::size_t number = 0; number < bed_.records().sessions.size() && connected(); ++number) {
      test::Session& session = bed_.records().sessions[number];
      if (session.requested && accept_at <= bed_.now()) bed_.host->accept(session, options_);
      if (session.opened && !session.end) write(&session);
      if (aborts && !session.end) {
        ++tally_["aborts"];
        unread_ = unread_ || session.requested;
        bed_.host->abort(session, random_.one_of({Abort::by_app, Abort::abandoned}));
      }
    }
    const std::vector<test::PortMessage>& messages = bed_.records().ports[kTriplaneSocket].messages;
    if (!messages.empty() && messages.back().bytes[0] == bed_.lives.size() - 1) write(nullptr);
    return std::min({restart_at_, abort_at_, peer_abort_at_, accept_at > bed_.now() ? accept_at : kNever});
  }

  void check_streams() {
    std::map<std::size_t, std::size_t> delivered;  // Bytes, by the life that sent them.
    for (const test::Session& session : bed_.records().sessions) {
      const test::Buffer bytes = test::from_text(session.text());
      if (bytes.empty()) continue;
      const std::size_t life = stream_of(bytes);
      require(delivered.emplace(life, bytes.size()).second, "data arrived twice");
      require(session.end != Status::peer_closed || bytes.size() == bed_.lives.at(life)->transmitted * kPieceSize,
              "a stream that was cut reads as whole");
    }
    std::map<std::size_t, std::size_t> taken;  // Bytes, by the session that sent them.
    for (std::size_t life = 0; life < bed_.lives.size(); ++life) {
      const Peer& peer = *bed_.lives[life];
      require(peer.acknowledged * kPieceSize <= delivered[life] || unread_, "data was acknowledged and then dropped");
      if (peer.received.empty()) continue;
      std::size_t& most = taken[stream_of(peer.received)];
      most = std::max(most, peer.received.size());
    }
    for (const auto& [stream, sends] : sends_) {
      const auto done = std::ranges::count(sends, Status::ok, [](const test::Send* send) { return send->status; });
      require(done * kPieceSize <= taken[stream], "a send was reported done that the peer did not take");
    }
  }

  void check_messages() {
    // GCC 14 sees an overflow in the comparison of two vectors of bytes.
    using InOrder = decltype([](Bytes one, Bytes other) { return std::ranges::lexicographical_compare(one, other); });
    std::set<test::Buffer, InOrder> delivered;
    for (const test::PortMessage& message : bed_.records().ports[kTriplaneSocket].messages) {
      require(delivered.insert(message.bytes).second, "a message arrived twice");
    }
    std::set<test::Buffer, InOrder> taken;
    for (const auto& peer : bed_.lives) {
      for (const test::Buffer& message : std::span(peer->packets).first(peer->acknowledged)) {
        require(delivered.contains(message), "a message was acknowledged and then dropped");
      }
      for (std::size_t at = 0; at < peer->received.size(); at += kPieceSize) {
        taken.insert(test::copy_of(Bytes(peer->received).subspan(at, kPieceSize)));
      }
    }
    for (const auto& [stream, sends] : sends_) {
      for (std::size_t number = 0; number < sends.size(); ++number) {
        require(sends[number]->status != Status::ok || taken.contains(piece(stream, number)),
                "a send was reported done that the peer did not take");
      }
    }
  }

  [[nodiscard]] bool is_complete() const {
    return bed_.peer().acknowledged == pieces_ && bed_.peer().received.size() == pieces_ * kPieceSize;
  }

  Random random_;
  Tally& tally_;
  const Habits& habits_;
  bool gentle_;  // So mild that nothing may fail.
  Testbed bed_;
  Options options_;
  std::size_t pieces_;
  Duration accept_delay_;
  Instant restart_at_ = kNever;
  Instant abort_at_ = kNever;
  Instant peer_abort_at_ = kNever;
  bool unread_ = false;  // The app turned a request down, and with it any data that it brought.
  std::map<std::size_t, std::vector<const test::Send*>> sends_;
};

}  // namespace

void run_encounter(Protocol protocol, std::uint64_t seed, Tally& tally, const Settings& settings) {
  Encounter(protocol, seed, tally, settings).run();
}

}  // namespace triplane::simulation
