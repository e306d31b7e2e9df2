// Polls one attachment on an executor, hands each event to its channel, and completes the operations that can go on.
#ifndef TRIPLANE_ASIO_REACTOR_HPP
#define TRIPLANE_ASIO_REACTOR_HPP

#include <asio/any_io_executor.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <optional>
#include <triplane/asio/error.hpp>
#include <unordered_set>
#include <utility>

namespace tp::detail {

class Channel;
class Reactor;

// An asynchronous operation, which is tried again after each batch of events for its channel.
class Operation {
 public:
  // True once it has its result.
  virtual bool attempt() = 0;
  virtual void set_error(std::error_code error) = 0;
  // Frees the operation, and calls its handler unless the execution context is being destroyed.
  virtual void finish(bool call_handler) = 0;

  Channel* channel = nullptr;  // Null once it has its result.
  Operation* next = nullptr;

 protected:
  ~Operation() = default;
};

class OperationQueue {
 public:
  [[nodiscard]] bool empty() const { return first_ == nullptr; }

  void push(Operation& operation) {
    operation.next = nullptr;
    (empty() ? first_ : last_->next) = &operation;
    last_ = &operation;
  }

  Operation& pop() { return *std::exchange(first_, first_->next); }

 private:
  Operation* first_ = nullptr;
  Operation* last_ = nullptr;
};

// One handle's state, and the operations that wait on it.
class Channel {
 public:
  explicit Channel(std::shared_ptr<Reactor> owner);
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  virtual ~Channel();

  [[nodiscard]] tp_app* app() const;
  void adopt(Handle adopted) { tp_set_context(app(), handle = adopted, this); }
  void start(Operation& operation);
  // Ends one operation, or all, with asio::error::operation_aborted.
  void cancel(const Operation* only = nullptr);

  const std::shared_ptr<Reactor> reactor;
  Handle handle = 0;
  std::optional<int> end;  // TP_OK or why, once no more events will come.

 protected:
  // tp_send. After TP_E_AGAIN, the channel's operations are tried again when there may be room.
  int send(tp_message message);

  std::size_t unfinished_sends_ = 0;

 private:
  friend class Reactor;

  virtual void on_event(Event& /*event*/) {}
  virtual void before_retry() {}
  template <class IsDone>
  void complete_if(const IsDone& is_done);

  OperationQueue waiting_;
  bool has_news_ = false;
};

class Reactor : public std::enable_shared_from_this<Reactor> {
 public:
  Reactor(asio::any_io_executor runs_on, App attached) : executor{std::move(runs_on)}, app{std::move(attached)} {}
  Reactor(const Reactor&) = delete;
  Reactor& operator=(const Reactor&) = delete;
  ~Reactor() {
    if (descriptor_) descriptor_->release();
  }

  // Takes one batch of events, and says whether there were any. It calls no handler, and leaves a batch open.
  bool poll(Timeout timeout) {
    std::span<Event> events;
    try {
      events = app.poll(timeout);
    } catch (const Error& error) {
      failure = error.code();
      for (Channel* channel : channels_) {
        channel->end = channel->end.value_or(error.code());
        note_news(*channel);
      }
    }
    app.batch();
    for (Event& event : events) {
      if (event.context == nullptr) continue;
      Channel& channel = *static_cast<Channel*>(event.context);
      if (event.kind == TP_EVENT_SENT) --channel.unfinished_sends_;
      if (event.kind == TP_EVENT_CLOSED && event.handle == channel.handle) channel.end = event.error;
      channel.on_event(event);
      note_news(channel);
    }
    if (!events.empty() && !starved_.empty()) {
      for (Channel* channel : std::exchange(starved_, {})) note_news(*channel);
    }
    for (Channel* channel : with_news_) {
      channel->has_news_ = false;
      channel->before_retry();
      channel->complete_if([](Operation& operation) { return operation.attempt(); });
    }
    with_news_.clear();
    return !events.empty();
  }

  // Hands what `calls` does to the daemon in one go. A turn does that for all its handlers.
  template <class Calls>
  void in_one_batch(const Calls& calls) {
    if (in_turn_) return calls();
    app.batch();
    calls();
    app.flush();
  }

  // Sees that a turn follows, if there is anything for one to do.
  void schedule() {
    if (in_turn_ || posted_ || shut_down_ || (ready_.empty() && waiting_ == 0 && !watching_)) return;
    posted_ = true;
    asio::post(executor, [self = shared_from_this()] {
      self->posted_ = false;
      self->take_turn();
    });
  }

  // Destroys the handlers, which may own the channels that they wait on.
  void shut_down() {
    shut_down_ = true;
    for (Channel* channel : channels_) channel->cancel();
    while (!ready_.empty()) ready_.pop().finish(false);
  }

  const asio::any_io_executor executor;
  App app;
  std::optional<int> failure;  // Why the attachment has ended.
  bool busy_poll = false;

 private:
  friend class Channel;

  // These bound a turn, so that the executor's other work is not shut out.
  static constexpr int kPollsInATurn = 4;
  static constexpr int kHandlersAfterAPoll = 1024;

  void note_news(Channel& channel) {
    if (!std::exchange(channel.has_news_, true)) with_news_.push_back(&channel);
  }

  void take_turn() {
    bool idle = false;
    in_turn_ = true;
    try {
      for (int polls = 0; polls < kPollsInATurn && !idle; ++polls) {
        idle = !poll(Timeout{0}) && ready_.empty();
        for (int calls = 0; calls < kHandlersAfterAPoll && !ready_.empty(); ++calls) ready_.pop().finish(true);
      }
    } catch (...) {
      end_turn(false);
      throw;
    }
    end_turn(idle);
  }

  // The descriptor is watched only while an operation waits, so that `run` returns when there is no work.
  void end_turn(bool idle) {
    in_turn_ = false;
    app.flush();
    if (!idle || (busy_poll && waiting_ != 0)) return schedule();
    if (waiting_ == 0 && watching_) descriptor_->cancel();
    if (waiting_ == 0 || watching_) return;
    if (!descriptor_) descriptor_.emplace(executor, app.descriptor());
    watching_ = true;
    descriptor_->async_wait(asio::posix::descriptor_base::wait_read, [self = shared_from_this()](std::error_code) {
      self->watching_ = false;
      self->take_turn();
    });
  }

  std::optional<asio::posix::stream_descriptor> descriptor_;
  std::unordered_set<Channel*> channels_;
  std::unordered_set<Channel*> starved_;  // Refused a send while none of their own was unfinished.
  std::vector<Channel*> with_news_;
  OperationQueue ready_;
  std::size_t waiting_ = 0;
  bool in_turn_ = false;
  bool posted_ = false;
  bool watching_ = false;
  bool shut_down_ = false;
};

inline Channel::Channel(std::shared_ptr<Reactor> owner) : reactor{std::move(owner)}, end{reactor->failure} {
  reactor->channels_.insert(this);
}

inline Channel::~Channel() {
  cancel();
  reactor->channels_.erase(this);
  reactor->starved_.erase(this);
  if (handle == 0) return;
  tp_set_context(app(), handle, nullptr);
  tp_close(app(), handle);
  tp_flush(app());
}

inline tp_app* Channel::app() const { return reactor->app.get(); }

inline void Channel::start(Operation& operation) {
  operation.channel = this;
  bool done = false;
  reactor->in_one_batch([&] { done = operation.attempt(); });
  if (done) {
    operation.channel = nullptr;
    reactor->ready_.push(operation);
  } else {
    waiting_.push(operation);
    ++reactor->waiting_;
    if (reactor->watching_) return;
  }
  reactor->schedule();
}

template <class IsDone>
void Channel::complete_if(const IsDone& is_done) {
  for (OperationQueue operations = std::exchange(waiting_, {}); !operations.empty();) {
    Operation& operation = operations.pop();
    if (is_done(operation)) {
      operation.channel = nullptr;
      --reactor->waiting_;
      reactor->ready_.push(operation);
    } else {
      waiting_.push(operation);
    }
  }
}

inline void Channel::cancel(const Operation* only) {
  if (waiting_.empty()) return;
  complete_if([only](Operation& operation) {
    if (only != nullptr && &operation != only) return false;
    operation.set_error(asio::error::operation_aborted);
    return true;
  });
  reactor->schedule();
}

inline int Channel::send(tp_message message) {
  message.size = sizeof message;
  const int result = tp_send(app(), handle, &message);
  if (result == TP_OK) ++unfinished_sends_;
  if (result == TP_E_AGAIN && unfinished_sends_ == 0) reactor->starved_.insert(this);
  return result;
}

}  // namespace tp::detail

#endif
