// AEP: answers echo requests, and sends our own.
#pragma once

#include "protocols/appletalk/node/delivery.hpp"

namespace triplane::appletalk {

inline constexpr std::size_t kMaxEchoes = 256;

class Echo {
 public:
  Echo(NodeHost& host, const Segment& segment, Delivery& delivery)
      : host_(host), segment_(segment), delivery_(delivery) {}

  // `size` counts the function byte, so the least that is sent is 1.
  void send(RequestId request, NodeAddress node, std::size_t size);
  void cancel(RequestId request) { waiting_.erase(request); }
  void receive(const DdpPacket& packet);

 private:
  NodeHost& host_;
  const Segment& segment_;
  Delivery& delivery_;
  std::map<RequestId, std::vector<std::uint8_t>> waiting_;  // With the reply that each expects.
  std::uint32_t serial_ = 0;
  RateLimit replies_{1000, 200};
};

}  // namespace triplane::appletalk
