// One worker's side of one app: its command ring, buffers, events, endpoints and sessions.
#pragma once

#include "dataplane/apps/rx_buffers.hpp"
#include "dataplane/apps/tx_buffers.hpp"
#include "dataplane/snapshot.hpp"
#include "mempool/descriptor.hpp"

namespace triplane {

// A listener or a port. Each worker has its own copy.
struct Endpoint : RxQuota {
  std::uint16_t socket = 0;
  Options options;
};

struct AppWorkerSettings {
  AppId app{};
  int process = 0;
  std::uint8_t* memory = nullptr;
  QueuePairLayout layout{kLeastBuffers};
  int wake_socket = -1;  // Written to wake the app.
  int node = -1;
};

class AppWorker {
 public:
  explicit AppWorker(const AppWorkerSettings& settings);

  [[nodiscard]] std::uint32_t commands_waiting() { return attachment.waiting_in(commands); }
  [[nodiscard]] bool open_quota(RxQuota& quota, std::uint32_t wanted) { return rx.open_quota(quota, *this, wanted); }

  // What the library reads from the region's header.
  void show_resets(const Session& session);
  void show_station(Network network, const Station& station);
  void announce_sleep();
  void withdraw_sleep();

  [[nodiscard]] int doorbell() const { return doorbell_.get(); }
  [[nodiscard]] AppId id() const { return id_; }
  [[nodiscard]] int process() const { return process_; }
  [[nodiscard]] Endpoint& endpoint(std::uint32_t index) { return endpoints_[index]; }
  [[nodiscard]] AppSnapshot snapshot() const;

  Attachment attachment;
  RingReader<Command> commands;
  EventQueue events;
  RxBuffers rx;
  TxBuffers tx;
  List<Session, OfApp> sessions;
  List<Session, OfApp> lingering;  // Closing when the app left.
  std::uint32_t connections = 0;
  std::uint32_t requests = 0;  // Not yet answered.

 private:
  QueuePairHeader& header_;
  LazyArray<Endpoint> endpoints_;
  AppId id_;
  int process_;
  int node_;
  Descriptor doorbell_;
};

}  // namespace triplane
