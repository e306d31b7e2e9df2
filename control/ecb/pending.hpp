// The ECBs that the library controls, and the service routines that are due for those that it has given back.
#pragma once

#include <deque>
#include <unordered_map>
#include <utility>

#include "control/ecb/fragments.hpp"

namespace triplane::ecb {

using SessionId = std::uint16_t;  // Never 0.
using EcbQueue = std::deque<IPX_ECB*>;

template <class T>
T take_front(std::deque<T>& queue) {
  T front = std::move(queue.front());
  queue.pop_front();
  return front;
}

enum class Purpose : std::uint8_t { listen, receive, other };

// Kept apart from the ECB, which the program can overwrite.
struct Claim {
  Purpose purpose = Purpose::other;
  std::uint16_t socket = 0;
  SessionId session = 0;
};

struct DueRoutine {
  LONG address = 0;
  IPX_ECB* ecb = nullptr;
};

class PendingEcbs {
 public:
  void take(IPX_ECB& ecb, const Claim& claim) {
    claims_[&ecb] = claim;
    ecb.socket = claim.socket;
    ecb.protocolWorkspace = claim.session;
    publish(ecb, SPX_ECB_IN_USE);
  }

  [[nodiscard]] const Claim* claim_on(const IPX_ECB* ecb) const {
    const auto found = claims_.find(ecb);
    return found == claims_.end() ? nullptr : &found->second;
  }

  // The routine is called unless the ECB was cancelled.
  void give_back(IPX_ECB& ecb, Code status) {
    claims_.erase(&ecb);
    if (ecb.ESRAddress != 0 && status != SPX_EVENT_CANCELED) due_.push_back({ecb.ESRAddress, &ecb});
    publish(ecb, status);
  }

  void give_back_all(EcbQueue& queue, Code status) {
    while (!queue.empty()) give_back(*take_front(queue), status);
  }

  [[nodiscard]] bool has_due_routines() const { return !due_.empty(); }
  [[nodiscard]] std::vector<DueRoutine> take_due_routines() { return std::exchange(due_, {}); }

  // The program may reuse or free the ECB as soon as it sees this.
  static void publish(IPX_ECB& ecb, Code status) { __atomic_store_n(&ecb.status, status, __ATOMIC_RELEASE); }

 private:
  std::unordered_map<const IPX_ECB*, Claim> claims_;
  std::vector<DueRoutine> due_;
};

}  // namespace triplane::ecb
