#include "control/daemon/local_node.hpp"

#include <filesystem>

#include "control/daemon/daemon.hpp"
#include "dataplane/port/ring_link.hpp"

namespace triplane {

LocalNode::LocalNode(Config config) {
  if (config.control.socket.empty()) {
    folder_ = std::filesystem::temp_directory_path() / "triplane-XXXXXX";
    checked(mkdtemp(folder_.data()) != nullptr ? 0 : -1, "cannot create a temporary folder");
    config.control.socket = folder_ + "/control.sock";
  }
  try {
    daemon_ = std::make_unique<Daemon>(std::move(config), Log{});
  } catch (...) {
    rmdir(folder_.c_str());
    throw;
  }
  for (const Network network : kNetworks) {
    if (NetworkControl* control = daemon_->networks().find(network)) control->skip_start_up();
  }
  thread_ = std::thread([this] { daemon_->run(); });
}

LocalNode::~LocalNode() {
  stop();
  daemon_.reset();
  rmdir(folder_.c_str());
}

void LocalNode::stop() {
  if (!thread_.joinable()) return;
  daemon_->stop();
  thread_.join();
}

const std::string& LocalNode::socket_path() const { return daemon_->socket_path(); }

EalSettings NodePair::eal_settings(const Config& first, const Config& second) {
  return {.memory = Dataplane::memory_needed(first.dataplane, {}) + Dataplane::memory_needed(second.dataplane, {})};
}

NodePair::NodePair(Config first, Config second, unsigned queues) : link_(std::make_unique<RingLink>(queues)) {
  first.appletalk.address = first.appletalk.address.value_or(NodeAddress{0xff00, 1});
  second.appletalk.address = second.appletalk.address.value_or(NodeAddress{0xff00, 2});
  first.port = link_->end(0);
  second.port = link_->end(1);
  nodes_[0] = std::make_unique<LocalNode>(std::move(first));
  nodes_[1] = std::make_unique<LocalNode>(std::move(second));
}

// Each node holds buffers from the other's pool, so both stop before either is freed.
NodePair::~NodePair() {
  for (const auto& node : nodes_) node->stop();
}

}  // namespace triplane
