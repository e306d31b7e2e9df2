// The echo and discard services.
#pragma once

#include "control/cli/relay/connection_end.hpp"
#include "control/cli/relay/port_end.hpp"
#include "protocols/common/address.hpp"

namespace triplane::cli {

// Serves one caller until it closes. An echo keeps message boundaries, datastream types and attentions.
class Responder final : public Task {
 public:
  Responder(Loop& loop, Dispatcher& dispatcher, const tp::Event& request, bool echo);

 private:
  void step() override;

  ConnectionEnd caller_;
  bool echo_;
};

// Serves a port. Each peer has a queue of its own, so that one which refuses its echoes delays no other.
class PortResponder final : public Task {
 public:
  PortResponder(Loop& loop, Dispatcher& dispatcher, const PortEnd::Setup& setup, bool echo);

 private:
  struct Peer {
    Address address;
    std::unique_ptr<PortEnd> end;
  };

  void step() override;
  void handle(tp::Event& event);
  [[nodiscard]] PortEnd& end_for(const tp::Address& peer);

  Dispatcher& dispatcher_;
  PortEnd::Setup setup_;
  bool echo_;
  std::map<Address, std::uint64_t> tags_;
  std::map<std::uint64_t, Peer> peers_;  // By tag.
};

}  // namespace triplane::cli
