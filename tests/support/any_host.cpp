#include "tests/support/any_host.hpp"

#include "protocols/appletalk/adsp/engine.hpp"
#include "protocols/appletalk/network.hpp"
#include "protocols/netware/network.hpp"
#include "protocols/netware/spx/engine.hpp"
#include "protocols/vines/ipc/engine.hpp"
#include "protocols/vines/network.hpp"
#include "protocols/vines/spp/engine.hpp"
#include "tests/support/fake_host.hpp"

namespace triplane::test {
namespace {

[[noreturn]] void lacks_that_call() { throw Violation("the transport has no such call"); }

// What every transport has, and IPC's sends.
template <class E, class Layer>
class PortHost : public AnyHost {
 public:
  explicit PortHost(const Station& station) : host_(station) {}

  RecordingHost& records() override { return host_; }
  [[nodiscard]] SessionInfo info(const Session& session) const override { return host_.info(session); }
  void receive(Bytes frame) override { host_.receive(frame); }
  void burst(const std::function<void()>& events) override { host_.burst(std::cref(events)); }
  void advance_to(Instant end) override { host_.advance_to(end); }
  void release(Session& session, std::uint32_t most) override { host_.release(session, most); }
  void grant(Session& session, std::uint32_t more) override { host_.grant(session, more); }
  void abort(Session& session, Abort why) override { host_.abort(session, why); }

  Send& send_to(const Address& to, Bytes payload, const Chunk& details) override {
    if (E::kKeying != Keying::peer_node) lacks_that_call();
    return host_.send_to(to, payload, details);
  }

  Session& connect(const Address& /*remote*/, const Options& /*options*/) override { lacks_that_call(); }
  void accept(Session& /*session*/, const Options& /*options*/) override { lacks_that_call(); }
  void refuse(Session& /*session*/, Refusal /*how*/) override { lacks_that_call(); }
  void set_options(Session& /*session*/, const Options& /*options*/) override { lacks_that_call(); }
  Send& send(Session& /*session*/, Bytes /*payload*/, const Chunk& /*details*/) override { lacks_that_call(); }
  void reset(Session& /*session*/) override { lacks_that_call(); }
  void close(Session& /*session*/) override { lacks_that_call(); }

 protected:
  FakeHost<E, Layer> host_;
};

template <class E, class Layer>
class ConnectionHost : public PortHost<E, Layer> {
  using PortHost<E, Layer>::host_;

 public:
  using PortHost<E, Layer>::PortHost;

  Session& connect(const Address& remote, const Options& options) override { return host_.connect(remote, options); }
  void accept(Session& session, const Options& options) override { host_.accept(session, options); }
  void refuse(Session& session, Refusal how) override { host_.refuse(session, how); }
  void set_options(Session& session, const Options& options) override { host_.set_options(session, options); }
  void close(Session& session) override { host_.close(session); }

  Send& send(Session& session, Bytes payload, const Chunk& details) override {
    return host_.send(session, payload, details);
  }

  void reset([[maybe_unused]] Session& session) override {
    if constexpr (E::kProtocol == Protocol::adsp) {
      host_.reset(session);
    } else {
      lacks_that_call();
    }
  }
};

}  // namespace

std::unique_ptr<AnyHost> make_host(Protocol protocol, const Station& station) {
  switch (protocol) {
    case Protocol::spx:
      return std::make_unique<ConnectionHost<spx::Spx, netware::Layer>>(station);
    case Protocol::adsp:
      return std::make_unique<ConnectionHost<adsp::Adsp, appletalk::Layer>>(station);
    case Protocol::spp:
      return std::make_unique<ConnectionHost<spp::Spp, vines::Layer>>(station);
    case Protocol::ipc:
      return std::make_unique<PortHost<ipc::Ipc, vines::Layer>>(station);
    default:
      throw Violation("not a reliable transport");
  }
}

Station numbered_station(Network network, std::size_t number) {
  const Mac mac{0x0200'0000'0001 + number};
  const std::array addresses{NodeAddress{0xcafe, mac.value}, NodeAddress{1000, 10 + number},
                             NodeAddress{static_cast<std::uint32_t>(0x3000'0001 + number), 1}};
  return {.up = true, .mac = mac, .address = addresses.at(static_cast<std::size_t>(network))};
}

Route route_to(Network network, const Station& station) {
  return {.next_hop = station.mac,
          .framing = network == Network::appletalk ? Framing::snap : Framing::ethernet_ii,
          .cost = static_cast<std::uint16_t>(network == Network::vines ? 2 : 1)};
}

}  // namespace triplane::test
