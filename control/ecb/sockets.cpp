#include "control/ecb/stack.hpp"

namespace triplane::ecb {

bool Stack::attach() {
  tp_app* app = nullptr;
  if (app_ == nullptr && tp_attach(nullptr, &app) == TP_OK) {
    app_.reset(app);
    descriptor_ = tp_descriptor(app);
  }
  return descriptor_ >= 0;
}

void Stack::detach_if_idle() {
  if (!sockets_.empty()) return;
  app_.reset();
  descriptor_ = -1;
}

std::optional<tp_node_info> Stack::node_info() {
  tp_node_info info{.size = sizeof info};
  const bool served = attach() && tp_node_status(app_.get(), TP_SPX, &info) == TP_OK;
  detach_if_idle();
  return served ? std::optional(info) : std::nullopt;
}

Code Stack::open_socket(WORD& number) {
  const tp_address address{.socket = number, .protocol = TP_SPX};
  const tp_options options = defaults.options(0, 0);
  tp_handle listener = 0;
  tp_info info{.size = sizeof info};
  int result = attach() ? tp_listen(app_.get(), &address, &options, &listener) : TP_E_NO_DAEMON;
  if (result == TP_OK) result = tp_status(app_.get(), listener, &info);
  if (result != TP_OK) {
    if (listener != 0) tp_close(app_.get(), listener);
    detach_if_idle();
    return result == TP_E_IN_USE ? SPX_SOCKET_ALREADY_OPEN : SPX_SOCKET_NOT_OPEN;
  }
  number = info.local.socket;
  sockets_[number].listener = listener;
  return SPX_OK;
}

Code Stack::close_socket(WORD number) {
  if (!sockets_.contains(number)) return SPX_SOCKET_NOT_OPEN;
  drop_socket(number, SPX_EVENT_CANCELED);
  return SPX_OK;
}

void Stack::drop_socket(WORD number, Code status) {
  Socket& socket = sockets_.at(number);
  while (!socket.sessions.empty()) remove(sessions_.at(*socket.sessions.begin()), status);
  pending.give_back_all(socket.receives, status);
  tp_close(app_.get(), socket.listener);
  sockets_.erase(number);
  detach_if_idle();
}

}  // namespace triplane::ecb
