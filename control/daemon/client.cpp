#include "control/daemon/client.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include "control/daemon/event_loop.hpp"
#include "dataplane/worker/requests/reports.hpp"

namespace triplane {
namespace {

// More than the names that a node can know, which one look-up may bring at once.
constexpr std::size_t kMaxOutbox = 8192;
constexpr int kRequestsAtOnce = 4;
// Half of what a network runs at once, so that one app cannot take them all.
constexpr std::size_t kMaxNodeRequests = 128;

Reply reply_for(Status status) {
  Reply answer{.status = status};
  if (status == Status::limit || status == Status::system) {
    answer.text.pack({fmt::format("{}{}", status == Status::system ? "in the daemon: " : "", detail_of(status))});
  }
  return answer;
}

}  // namespace

const char* Client::offence() const { return offence_ != nullptr || app_ == nullptr ? offence_ : app_->offence(); }

void Client::serve() {
  for (; !outbox_.empty(); outbox_.pop_front()) {
    if (transmit(outbox_.front())) continue;
    hung_up_ = errno != EAGAIN;
    return;
  }
  // A client that does not read its replies is not listened to.
  for (int i = 0; i < kRequestsAtOnce && !finished() && outbox_.empty(); ++i) {
    std::array<std::byte, sizeof(Request) + 1> packet;
    const ssize_t size = receive_packet(socket_.get(), packet);
    if (size <= 0) {
      hung_up_ = size == 0 || errno != EAGAIN;
      return;
    }
    handle(std::span(packet).first(std::min(static_cast<std::size_t>(size), packet.size())));
  }
}

void Client::handle(std::span<const std::byte> packet) {
  Request request;
  std::memcpy(static_cast<void*>(&request), packet.data(), std::min(packet.size(), sizeof request));
  if (request.version != kLayoutVersion || packet.size() != sizeof request) {
    reply(0, Status::version);
    offence_ = "its control message is not of this release";
  } else if (app_ == nullptr && request.call != Call::attach && request.call != Call::admin) {
    reply(request.serial, Status::invalid);
  } else {
    dispatch(request);
  }
}

void Client::dispatch(const Request& request) {
  const std::uint32_t serial = request.serial;
  switch (request.call) {
    case Call::attach:
      return attach(request);
    case Call::node_status:
      return reply(serial, node_status(request));
    case Call::listen:
      return reply(serial, listen(request));
    case Call::unlisten:
      return reply(serial, services_.endpoints.close(*app_, request.number));
    case Call::status:
      return reply(serial, status(request));
    case Call::advertise:
      return services_.endpoints.advertise(*app_, request.number, request.text.name(),
                                           [this, serial](Status status) { reply(serial, status); });
    case Call::lookup:
    case Call::start_lookup:
    case Call::echo:
      return ask_node(request);
    case Call::cancel:
      return cancel(request.number);
    case Call::wake:
      return wake_app();
    case Call::admin:
      return admin(request);
  }
  reply(serial, Status::unsupported);
}

void Client::attach(const Request& request) {
  if (app_ != nullptr) return reply(request.serial, Status::invalid);
  Descriptor wake_end;
  const auto app = services_.apps.attach(credentials_, request.number, request.worker, wake_end);
  if (!app) return reply(request.serial, app.error());
  app_ = *app;
  std::vector<int> descriptors{app_->region.descriptor(), wake_end.get()};
  for (const AppWorker& app_worker : app_->app_workers) descriptors.push_back(app_worker.doorbell());
  const AffinityTable* affinity = services_.dataplane.affinity();
  if (affinity != nullptr) descriptors.push_back(affinity->descriptor());
  reply(request.serial,
        Reply{.has_affinity = affinity != nullptr,
              .buffers = app_->region.layout().buffers,
              .steering = services_.dataplane.steering()},
        descriptors);
}

Result<NetworkControl*> Client::network_for(const Address& address) const {
  if (!is_well_formed(address)) return tl::unexpected(Status::bad_address);
  NetworkControl* control = services_.networks.find(facts(address.protocol).network);
  if (control == nullptr || !control->station().up) return tl::unexpected(Status::network_down);
  return control;
}

Result<Reply> Client::node_status(const Request& request) const {
  return network_for(request.address).map([&](const NetworkControl* control) {
    const Protocol protocol = request.address.protocol;
    const Station& station = control->station();
    Reply answer{.address = {station.address.node, station.address.network, 0, protocol},
                 .max_message = facts(protocol).max_message};
    // An IPX datagram must fit whichever framing its peer turns out to use.
    if (protocol == Protocol::ipx)
      answer.max_message -= link_header_size(Framing::snap) - kEthernetHeader + kMaxLinkPayload - station.mtu;
    for (const WorkerSnapshot& worker : services_.dataplane.snapshots()) {
      answer.sessions += worker.tables[index_of(protocol)].sessions;
      answer.max_sessions += worker.tables[index_of(protocol)].capacity;
    }
    return answer;
  });
}

Result<Reply> Client::listen(const Request& request) {
  return services_.endpoints
      .open(*app_, request.address, {.index = request.number, .tag = request.tag, .options = request.options})
      .map([](const Address& address) { return Reply{.address = address}; });
}

Result<Reply> Client::status(const Request& request) {
  if (request.worker >= app_->app_workers.size()) return tl::unexpected(Status::invalid);
  std::optional<SessionRecord> record;
  services_.dataplane.workers()[request.worker].call([&](Loop& loop) {
    record = find_session(loop, app_->app_workers[request.worker],
                          {request.address.protocol, request.number, request.generation});
  });
  if (!record) return tl::unexpected(Status::bad_handle);
  return Reply{.session = *record};
}

void Client::ask_node(const Request& request) {
  const bool background = request.call == Call::start_lookup;
  const std::uint32_t key = background ? request.serial : kForeground;
  const auto finish = [this, serial = request.serial, background](Status status) {
    Reply answer = reply_for(status);
    answer.background = background;
    reply(serial, answer);
  };
  cancel(key);
  const auto control = network_for(request.address);
  if (!control) return finish(control.error());
  if (background && node_requests_.size() >= kMaxNodeRequests) {
    return finish(with_detail(
        Status::limit,
        fmt::format("an attachment runs at most {} look-ups at once; wait for one to end", kMaxNodeRequests)));
  }

  const auto found = [=, this, serial = request.serial, protocol = request.address.protocol,
                      overflowed = false](const Service& service) mutable {
    // An app that polls slowly breaks no rule, so only its look-up ends.
    if (background && !overflowed && outbox_.size() >= kMaxOutbox) {
      overflowed = true;
      finish(with_detail(Status::limit, "too many results of look-ups are unread; poll sooner, or narrow the pattern"));
    }
    Reply answer{.more = true, .background = background, .address = service.address};
    answer.address.protocol = protocol;
    if (!overflowed && answer.text.pack(service.name)) reply(serial, answer);
  };
  const auto finished = [finish](Status status) {
    finish(with_detail(status, "the node runs as many look-ups and echoes as it can; wait for one to end"));
  };
  const RequestId id = (*control)->expect({found, finished});
  const bool timed = background && request.timeout_ms >= 0;
  node_requests_[key] = {*control, id, timed ? control_now() + Millis(request.timeout_ms) : Instant::max()};
  if (request.call != Call::echo) return (*control)->node().lookup(id, request.text.name());
  (*control)->node().echo(id, (*control)->station().absolute(request.address.node_address()), request.number);
}

void Client::cancel(std::uint32_t key) {
  if (const auto request = node_requests_.extract(key)) request.mapped().control->cancel(request.mapped().id);
}

Instant Client::expire_lookups() {
  Instant next = Instant::max();
  for (auto each = node_requests_.begin(); each != node_requests_.end();) {
    const auto [serial, request] = *each++;
    if (request.deadline > control_now()) {
      next = std::min(next, request.deadline);
    } else {
      cancel(serial);
      reply(serial, Reply{.background = true});
    }
  }
  return next;
}

void Client::wake_app() const {
  if (app_ != nullptr) send(app_->wake_socket.get(), "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

// False, with errno, if it was not sent.
bool Client::transmit(const Reply& answer, std::span<const int> descriptors) const {
  if (send_packet(socket_.get(), std::as_bytes(std::span(&answer, 1)), descriptors) < 0) return false;
  if (answer.background) wake_app();
  return true;
}

void Client::admin(const Request& request) {
  lease_.reset();
  auto answer = services_.admin(credentials_, request.text.part(0));
  if (!answer) return reply(request.serial, answer.error());
  lease_ = std::move(answer->lease);
  reply(request.serial, Reply{}, std::array{answer->content.get()});
}

void Client::reply(std::uint32_t serial, const Result<Reply>& result, std::span<const int> descriptors) {
  Reply answer = result ? *result : reply_for(result.error());
  answer.serial = serial;
  if (outbox_.empty() && transmit(answer, descriptors)) return;
  if (outbox_.empty() && errno != EAGAIN) {
    hung_up_ = true;
  } else if (!descriptors.empty() || outbox_.size() == 2 * kMaxOutbox) {
    offence_ = "it does not read its replies";
  } else {
    outbox_.push_back(answer);
  }
}

void Client::leave(Duration linger) {
  while (!node_requests_.empty()) cancel(node_requests_.begin()->first);
  lease_.reset();
  if (app_ == nullptr) return;
  services_.endpoints.close_all(*app_);
  services_.apps.detach(*std::exchange(app_, nullptr), linger);
}

}  // namespace triplane
