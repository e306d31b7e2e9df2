// A listening socket's callers, from their requests until the program accepts them.
#pragma once

#include <deque>
#include <set>

#include "control/sockets/relay/socket.hpp"

namespace triplane::sockets {

// As in a kernel, up to the limit are answered before the program asks. The rest wait unanswered.
class Backlog {
 public:
  Backlog(SocketOwner& owner, Attachment& attachment, LocalEnd& listener, const tp::Address& local)
      : owner_{owner}, attachment_{attachment}, listener_{listener}, local_{local} {}
  Backlog(const Backlog&) = delete;
  Backlog& operator=(const Backlog&) = delete;
  ~Backlog();

  void set_limit(int asked);
  void add(tp::Handle request);
  void accept(Caller& caller);

 private:
  struct Ready {
    Descriptor program_end;
    tp::Address peer;
  };

  void answer_requests();
  void make_readable();
  void follow(const tp::Event& event);

  SocketOwner& owner_;
  Attachment& attachment_;
  LocalEnd& listener_;
  const tp::Address local_;
  std::size_t limit_ = 0;
  std::deque<tp::Handle> unanswered_;
  std::set<tp::Handle> opening_;
  std::deque<Ready> ready_;
};

}  // namespace triplane::sockets
