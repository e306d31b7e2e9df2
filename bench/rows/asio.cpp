// An echo server written with <triplane/asio.hpp>, in turns with one on the plain API, between two real nodes.
#include <fmt/format.h>

#include <asio/co_spawn.hpp>
#include <asio/detached.hpp>
#include <asio/io_context.hpp>
#include <asio/use_awaitable.hpp>
#include <asio/write.hpp>
#include <triplane/asio.hpp>

#include "bench/driver/app_pair.hpp"
#include "bench/driver/client.hpp"
#include "bench/driver/cores.hpp"
#include "bench/rows/rows.hpp"
#include "control/daemon/daemon.hpp"
#include "control/daemon/local_node.hpp"

namespace triplane::bench {
namespace {

// ADSP allows one connection for each pair of sockets, so a server has several.
constexpr std::uint16_t kEchoSockets = 16;

tp::Address echo_address(tp::App& server, Protocol protocol, std::uint32_t socket) {
  tp::Address address = server.node_status(static_cast<int>(protocol)).address;
  address.socket = static_cast<std::uint16_t>(socket);
  return address;
}

class PlainEcho {
 public:
  static constexpr std::uint16_t kFirstSocket = 20;

  PlainEcho(const std::string& path, Protocol protocol) : app_({.socket_path = path.c_str()}) {
    for (std::uint16_t i = 0; i < kEchoSockets; ++i)
      listeners_.push_back(app_.listen(echo_address(app_, protocol, kFirstSocket + i), fast_options(protocol)));
  }

  [[nodiscard]] tp::App& app() { return app_; }

  void take_turn() {
    const std::span<tp::Event> events = app_.poll(tp::Timeout{});
    app_.batch();
    for (const tp::Event& event : events) {
      if (event.kind == TP_EVENT_REQUEST) app_.accept(event.handle);
      if (event.kind == TP_EVENT_DATA && app_.send(event.handle, tp::message(tp::data(event))) != tp::Send::queued)
        throw std::runtime_error("an echo found no room");
    }
    app_.flush();
  }

 private:
  tp::App app_;
  std::vector<tp::Listener> listeners_;
};

// The manual's example, a coroutine for each connection. It spins, as the plain one does.
class AsioEcho {
 public:
  static constexpr std::uint16_t kFirstSocket = 60;

  AsioEcho(const std::string& path, Protocol protocol)
      : attachment_(io_.get_executor(), tp::App({.socket_path = path.c_str()})) {
    attachment_.set_busy_poll(true);
    for (std::uint16_t i = 0; i < kEchoSockets; ++i) {
      tp::Acceptor acceptor(attachment_, echo_address(app(), protocol, kFirstSocket + i), fast_options(protocol));
      co_spawn(io_, serve(std::move(acceptor)), asio::detached);
    }
  }

  [[nodiscard]] tp::App& app() { return attachment_.app(); }
  void take_turn() { io_.poll_one(); }

 private:
  static asio::awaitable<void> echo(tp::Socket socket) {
    for (std::array<char, 4096> data;;) {
      const std::size_t size = co_await socket.async_read_some(asio::buffer(data), asio::use_awaitable);
      co_await asio::async_write(socket, asio::buffer(data, size), asio::use_awaitable);
    }
  }

  static asio::awaitable<void> serve(tp::Acceptor acceptor) {
    for (;;) {
      tp::Socket socket = co_await acceptor.async_accept(asio::use_awaitable);
      co_spawn(acceptor.get_executor(), echo(std::move(socket)), asio::detached);
    }
  }

  asio::io_context io_{1};
  tp::Attachment attachment_;
};

// A client on the plain API, in turns with its server. It checks every byte, however the echoes are cut or joined.
template <class EchoServer>
class EchoPair {
 public:
  EchoPair(NodePair& nodes, const PairLoad& load)
      : load_(load),
        path_(nodes[0].socket_path()),
        client_({.socket_path = path_.c_str()}),
        server_(nodes[1].socket_path(), load.protocol),
        streams_(load.connections) {
    for (std::uint32_t index = 0; index < load.connections; ++index) {
      const std::uint32_t socket = EchoServer::kFirstSocket + index % kEchoSockets;
      Stream& stream = streams_[index];
      stream.handle = client_.connect(echo_address(server_.app(), load.protocol, socket), fast_options(load.protocol));
      client_.set_context(stream.handle, &stream);
      insist("a connection did not open", [&] { return take_turns(false), opened_ > index; });
    }
  }

  double slice() {
    const std::uint64_t before = totals.received;
    const Stopwatch watch;
    while (watch.elapsed() < kSlice) {
      for (int turn = 0; turn < 64; ++turn) take_turns(true);
    }
    insist("messages were lost", [&] { return take_turns(false), totals.received == totals.sent; });
    return watch.rate_of(totals.received - before);
  }

  Totals totals;

 private:
  struct Stream {
    tp::Handle handle = 0;
    Checker checker;
    std::uint32_t sent = 0;
  };

  void take_turns(bool sending) {
    for (const tp::Event& event : client_.poll(tp::Timeout{})) {
      if (event.kind == TP_EVENT_DATA) check(*static_cast<Stream*>(event.context), event);
      if (event.kind == TP_EVENT_CONNECTED) ++opened_;
      if (event.error != TP_OK) ++totals.errors;
    }
    client_.batch();
    for (int i = 0; sending && i < 32 && totals.sent - totals.received < AppPair::kMostInFlight; ++i) {
      if (!send_next()) break;
    }
    client_.flush();
    server_.take_turn();
  }

  void check(Stream& stream, const tp::Event& event) {
    const auto index = static_cast<std::uint32_t>(&stream - streams_.data());
    for (Bytes rest(static_cast<const std::uint8_t*>(event.data), event.length); !rest.empty();) {
      const std::size_t missing = load_.payload - stream.checker.offset();
      const Bytes piece = rest.first(std::min(missing, rest.size()));
      if (!stream.checker.accept(index, load_.payload, piece, piece.size() == missing)) ++totals.errors;
      if (piece.size() == missing) ++totals.received;
      rest = rest.subspan(piece.size());
    }
  }

  bool send_next() {
    Stream& stream = streams_[next_];
    if (stream.sent - stream.checker.messages() >= load_.in_flight) return false;
    std::array<std::uint8_t, 512> bytes;
    Content(next_, stream.sent).write(bytes.data(), load_.payload);
    const tp_message message{.data = bytes.data(), .length = load_.payload, .flags = TP_END_OF_MESSAGE};
    if (client_.send(stream.handle, message) != tp::Send::queued) return false;
    ++stream.sent;
    ++totals.sent;
    next_ = next_ + 1 == load_.connections ? 0 : next_ + 1;
    return true;
  }

  PairLoad load_;
  std::string path_;
  tp::App client_;
  EchoServer server_;
  std::vector<Stream> streams_;
  std::uint32_t opened_ = 0;
  std::uint32_t next_ = 0;
};

Figures measure_asio(const PairLoad& load, Seconds length) {
  const Config config{.dataplane = {.lcores = {cores().far}}};
  NodePair nodes(config, config);
  Worker& first = nodes[0].daemon().dataplane().workers().front();
  Worker& second = nodes[1].daemon().dataplane().workers().front();
  EchoPair<AsioEcho> with_asio(nodes, load);
  EchoPair<PlainEcho> plain(nodes, load);

  std::vector<Series> rates;
  {
    const ParkedWorker parked(second);
    OtherCore far(first);
    const auto workers = [&] { first.step(), second.step(); };
    const std::vector contenders{far.beside(workers, [&] { return with_asio.slice(); }),
                                 far.beside(workers, [&] { return plain.slice(); })};
    on_near_core([&] { rates = alternate(length, contenders); });
  }
  return {{"protocol", facts(load.protocol).name},
          {"connections", load.connections},
          {"in_flight", load.in_flight},
          {"payload", load.payload},
          {"messages_per_s", median(rates[0])},
          {"plain_messages_per_s", median(rates[1])},
          {"plain_ratio", median_ratio(rates[0], rates[1])},
          {"errors", with_asio.totals.errors + plain.totals.errors}};
}

}  // namespace

void add_asio(Rows& rows) {
  const auto add = [&](const PairLoad& load, std::string_view shape) {
    rows.push_back({"asio", fmt::format("asio/{}/{}/{}", facts(load.protocol).name, shape, load.payload), Seconds(1),
                    [load](Seconds length) { return measure_asio(load, length); }});
  };
  for (const Protocol protocol : {Protocol::spx, Protocol::adsp, Protocol::spp}) {
    for (const std::uint32_t payload : {64, 512}) {
      add({protocol, 1024, 1, payload, true}, "1024");
      add({protocol, 1, 32, payload, true}, "1");
    }
    add({protocol, 1, 1, 64, true}, "lone");
  }
}

}  // namespace triplane::bench
