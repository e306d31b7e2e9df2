// The sockets and sessions of one process, and what each call and each event does to them. It has no lock or thread.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>

#include "control/ecb/session.hpp"

namespace triplane::ecb {

class Stack {
 public:
  Defaults defaults;
  PendingEcbs pending;

  // sockets.cpp. The process is attached to the daemon for as long as it has a socket open.
  Code open_socket(WORD& number);
  Code close_socket(WORD number);
  // None if no daemon serves IPX.
  [[nodiscard]] std::optional<tp_node_info> node_info();
  // What to wait on before `poll`, or -1.
  [[nodiscard]] int descriptor() const { return descriptor_; }

  // connections.cpp
  Code establish(BYTE retries, BYTE watchdog, LONG& id, IPX_ECB& ecb);
  Code listen(BYTE retries, BYTE watchdog, LONG& id, IPX_ECB& ecb);
  Code terminate(LONG id, IPX_ECB& ecb);
  Code abort(LONG id);
  Code cancel(IPX_ECB* ecb, Purpose purpose);
  [[nodiscard]] std::optional<SPX_SESSION2> status(LONG id);
  [[nodiscard]] std::size_t open_sessions() const;

  // transfer.cpp
  Code send(LONG id, IPX_ECB& ecb);
  Code receive_on_session(LONG id, IPX_ECB& ecb);
  Code receive_on_socket(IPX_ECB& ecb);

  // events.cpp. Handles a batch of the daemon's events, and says whether there may be more.
  bool poll();

 private:
  struct Socket {
    tp_handle listener = 0;
    std::deque<SessionId> waiting;  // For a connection request.
    std::set<SessionId> sessions;
    EcbQueue receives;
    SessionId last_served = 0;
  };

  struct Detach {
    void operator()(tp_app* app) const { tp_detach(app); }
  };

  bool attach();
  void detach_if_idle();
  void drop_socket(WORD number, Code status);

  [[nodiscard]] Session* find(LONG id);
  [[nodiscard]] Session* find_live(LONG id);
  [[nodiscard]] Session* add_session(WORD socket, const tp_options& options);
  void bind(Session& session, tp_handle handle);
  void refresh(Session& session);
  void end_requests(Session& session, Code status);
  void forget(Session& session, Code status);
  void remove(Session& session, Code status);

  [[nodiscard]] std::uint32_t extend_credit(Session& session);
  void grant(Session& session);
  void pump(Session& session);
  void deliver(Session& session);
  void report_end(Session& session, EcbQueue& receives);

  void handle(const tp_event& event);
  void on_request(const tp_event& event);
  void on_connected(Session& session, const tp_event& event);
  void on_closed(Session& session, const tp_event& event);

  std::unique_ptr<tp_app, Detach> app_;
  int descriptor_ = -1;
  std::map<WORD, Socket> sockets_;
  std::map<SessionId, Session> sessions_;
  std::unordered_map<tp_handle, SessionId> by_handle_;
  std::set<SessionId> stalled_;  // Their sends wait for room.
  SessionId last_id_ = 0;
};

}  // namespace triplane::ecb
