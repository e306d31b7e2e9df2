// A FakeHost whose engine is chosen at run time, so that the simulator and the fuzzers are written and compiled once.
#pragma once

#include <functional>

#include "tests/support/recording_host.hpp"

namespace triplane::test {

// Each call is FakeHost's of the same name. One that the transport lacks throws.
class AnyHost {
 public:
  virtual ~AnyHost() = default;

  virtual RecordingHost& records() = 0;
  [[nodiscard]] virtual SessionInfo info(const Session& session) const = 0;
  virtual void receive(Bytes frame) = 0;
  virtual void burst(const std::function<void()>& events) = 0;
  virtual void advance_to(Instant end) = 0;

  virtual Session& connect(const Address& remote, const Options& options) = 0;
  virtual void accept(Session& session, const Options& options) = 0;
  virtual void refuse(Session& session, Refusal how) = 0;
  virtual void set_options(Session& session, const Options& options) = 0;
  virtual Send& send(Session& session, Bytes payload, const Chunk& details) = 0;
  virtual Send& send_to(const Address& to, Bytes payload, const Chunk& details) = 0;
  virtual void release(Session& session, std::uint32_t most) = 0;
  virtual void grant(Session& session, std::uint32_t more) = 0;
  virtual void reset(Session& session) = 0;
  virtual void close(Session& session) = 0;
  virtual void abort(Session& session, Abort why) = 0;
};

// For SPX, ADSP, SPP or IPC.
[[nodiscard]] std::unique_ptr<AnyHost> make_host(Protocol protocol, const Station& station);

// Node 0, 1, 2... of a network on one cable, and the way to it.
[[nodiscard]] Station numbered_station(Network network, std::size_t number);
[[nodiscard]] Route route_to(Network network, const Station& station);

[[nodiscard]] inline Address address_of(const Station& station, std::uint16_t socket, Protocol protocol) {
  return {station.address.node, station.address.network, socket, protocol};
}

}  // namespace triplane::test
