// Takes an address through AARP, a zone through ZIP, and keeps track of a router through RTMP.
#pragma once

#include "protocols/appletalk/aarp.hpp"
#include "protocols/appletalk/config.hpp"
#include "protocols/appletalk/node/segment.hpp"
#include "protocols/common/node.hpp"

namespace triplane::appletalk {

class Joining {
 public:
  Joining(const Config& config, NodeHost& host, Segment& segment);

  Instant tick();
  [[nodiscard]] bool settled() const { return segment_.us.up && (joined_ || went_unanswered_); }
  // Probes for the address that it has, and goes on using it unless another node turns out to.
  void rejoin(Mac mac, std::uint16_t mtu);
  void describe(NodeReport& report) const;

  void receive(const AarpPacket& packet);
  void receive_net_info(const DdpPacket& packet);
  void receive_rtmp(const DdpPacket& packet);

 private:
  enum class Step : std::uint8_t { starting, probing, asking, resting };

  void begin(Step step);
  void start();
  void probe();
  void ask();
  void move_into_range();
  [[nodiscard]] NodeAddress random_address();
  void hear_router(const DdpPacket& packet);

  NodeHost& host_;
  Segment& segment_;
  std::string wanted_zone_;
  NodeAddress candidate_;
  Step step_ = Step::starting;
  int tries_ = 0;
  Instant due_;
  bool joined_ = false;  // A router has given us the segment's range and a zone.
  bool went_unanswered_ = false;
};

}  // namespace triplane::appletalk
