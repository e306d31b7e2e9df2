#include "control/daemon/endpoints.hpp"

#include <fmt/core.h>

namespace triplane {

Result<std::uint16_t> Endpoints::choose_socket(const AttachedApp& app, const Address& address) {
  const Network network = facts(address.protocol).network;
  if (address.socket != 0) {
    const auto taken = sockets_.find({.socket = address.socket, .protocol = address.protocol});
    const auto shares = [&](const Holder& other) {
      return other.app->credentials.process == app.credentials.process &&
             other.app->credentials.user == app.credentials.user && app.home != kAnyWorker &&
             other.app->home != kAnyWorker && other.app->home != app.home;
    };
    const auto held_by_another = [&](const ProtocolFacts& each) {
      const auto holders = sockets_.find({.socket = address.socket, .protocol = each.protocol});
      return share_sockets(address.protocol, each.protocol) && holders != sockets_.end() &&
             holders->second.front().app->credentials.process != app.credentials.process;
    };
    // An IPX port gets a copy of what RIP or SAP hears.
    const bool nodes_alone = is_node_socket(network, address.socket) && address.protocol != Protocol::ipx;
    if (nodes_alone || std::ranges::any_of(kProtocols, held_by_another) ||
        (taken != sockets_.end() && !std::ranges::all_of(taken->second, shares))) {
      return tl::unexpected(Status::in_use);
    }
    return address.socket;
  }

  // A dynamic socket is free in all of its network's protocols.
  const SocketRange dynamic = facts(network).dynamic_sockets;
  for (std::uint32_t tries = 0; tries < dynamic.size(); ++tries) {
    const auto socket =
        static_cast<std::uint16_t>(dynamic.first + next_dynamic_[static_cast<std::size_t>(network)]++ % dynamic.size());
    const auto holds = [&](const ProtocolFacts& each) {
      return each.network == network && sockets_.contains({.socket = socket, .protocol = each.protocol});
    };
    if (std::ranges::none_of(kProtocols, holds)) return socket;
  }
  return tl::unexpected(with_detail(Status::limit, "every dynamic socket is taken; close one, or name a socket"));
}

Result<Address> Endpoints::open(AttachedApp& app, const Address& address, EndpointSettings settings) {
  const Key key{app.id, settings.index};
  if (!is_well_formed(address)) return tl::unexpected(Status::bad_address);
  if (settings.index >= kMaxEndpoints || opened_.contains(key)) return tl::unexpected(Status::invalid);
  if (const Status status = validate(address.protocol, settings.options); status != Status::ok)
    return tl::unexpected(status);
  const NetworkControl* control = networks_.find(facts(address.protocol).network);
  if (control == nullptr) return tl::unexpected(Status::network_down);
  const Station& station = control->station();
  if (station.absolute(address.node_address()) != station.address) return tl::unexpected(Status::bad_address);
  const auto socket = choose_socket(app, address);
  if (!socket) return tl::unexpected(socket.error());

  settings.protocol = address.protocol;
  settings.socket = *socket;
  const Address local{.socket = *socket, .protocol = address.protocol};
  opened_[key] = local;
  sockets_[local].push_back({&app, settings.index, {}});
  bool opened = true;
  for (std::size_t i = 0; i < app.app_workers.size(); ++i) {
    dataplane_.workers()[i].call([&](Loop& /*loop*/) { opened &= open_endpoint(app.app_workers[i], settings); });
  }
  if (!opened) {
    close(app, settings.index);
    return tl::unexpected(with_detail(
        Status::limit, "the app has no buffers left for another port; close one, or attach with more buffers"));
  }
  share_out(sockets_[local]);
  return Address{station.address.node, station.address.network, *socket, address.protocol};
}

// Each worker serves the thread that is at home on it and, if none is, the first.
void Endpoints::share_out(const Holders& holders) {
  for (std::uint32_t worker = 0; worker < dataplane_.workers().size(); ++worker) {
    const auto at_home = std::ranges::find(holders, worker, [](const Holder& each) { return each.app->home; });
    const Holder& holder = at_home != holders.end() ? *at_home : holders.front();
    dataplane_.workers()[worker].call(
        [&](Loop& loop) { route_to_endpoint(loop, holder.app->app_workers[worker], holder.index); });
  }
}

Endpoints::Holders::iterator Endpoints::holder_of(const Key& key) {
  return std::ranges::find(sockets_.at(opened_.at(key)), key, [](const Holder& each) {
    return Key{each.app->id, each.index};
  });
}

Status Endpoints::close(AttachedApp& app, std::uint32_t index) {
  const Key key{app.id, index};
  if (!opened_.contains(key)) return Status::bad_handle;
  const Address local = opened_.at(key);
  const auto holder = holder_of(key);
  for (const RequestId name : holder->names) networks_.find(facts(local.protocol).network)->cancel(name);

  Holders& holders = sockets_.at(local);
  holders.erase(holder);
  opened_.erase(key);
  if (holders.empty()) {
    sockets_.erase(local);
  } else {
    share_out(holders);
  }
  for (std::size_t i = 0; i < app.app_workers.size(); ++i) {
    dataplane_.workers()[i].call([&](Loop& loop) { close_endpoint(loop, app.app_workers[i], index); });
  }
  return Status::ok;
}

void Endpoints::close_all(AttachedApp& app) {
  for (auto next = opened_.lower_bound({app.id, 0}); next != opened_.end() && next->first.first == app.id;) {
    close(app, (next++)->first.second);
  }
}

void Endpoints::advertise(AttachedApp& app, std::uint32_t index, const Name& name,
                          const std::function<void(Status)>& finished) {
  const Key key{app.id, index};
  if (!opened_.contains(key)) return finished(Status::bad_handle);
  if (holder_of(key)->names.size() == kMaxNames)
    return finished(
        with_detail(Status::limit, fmt::format("a listener or port has at most {} names; open another", kMaxNames)));

  const Address local = opened_.at(key);
  NetworkControl& control = *networks_.find(facts(local.protocol).network);
  const auto request = std::make_shared<RequestId>();
  *request = control.expect({.finished = [this, key, request, finished](Status status) {
    if (status != Status::ok) std::erase(holder_of(key)->names, *request);
    finished(with_detail(status, "the node advertises as many names as it can; close a listener that has some"));
  }});
  holder_of(key)->names.push_back(*request);
  control.node().advertise(*request, name, local.socket);
}

}  // namespace triplane
