// An attachment to the daemon that an Asio executor serves, and what the objects made on one have in common.
#ifndef TRIPLANE_ASIO_ATTACHMENT_HPP
#define TRIPLANE_ASIO_ATTACHMENT_HPP

#include <algorithm>
#include <deque>
#include <mutex>
#include <triplane/asio/operation.hpp>

namespace tp {
namespace detail {

// Knows an execution context's reactors, to shut them down with it, and keeps the default one for each executor.
class ReactorService final : public asio::execution_context::service {
 public:
  using key_type = ReactorService;
  static inline asio::execution_context::id id;

  explicit ReactorService(asio::execution_context& context) : service{context} {}

  static ReactorService& of(const asio::any_io_executor& executor) {
    return asio::use_service<ReactorService>(asio::query(executor, asio::execution::context));
  }

  std::shared_ptr<Reactor> make(const asio::any_io_executor& executor, App app) {
    const std::scoped_lock held{lock_};
    std::erase_if(all_, [](const auto& each) { return each.expired(); });
    auto reactor = std::make_shared<Reactor>(executor, std::move(app));
    all_.push_back(reactor);
    return reactor;
  }

  std::shared_ptr<Reactor> default_for(const asio::any_io_executor& executor) {
    const std::scoped_lock held{lock_};
    for (const auto& each : defaults_) {
      if (each->executor == executor && !each->failure) return each;
    }
    std::erase_if(defaults_, [](const auto& each) { return each.use_count() == 1; });
    return defaults_.emplace_back(make(executor, with_system_error([] { return App{}; })));
  }

 private:
  void shutdown() override {
    for (const auto& each : std::exchange(all_, {})) {
      if (const auto reactor = each.lock()) reactor->shut_down();
    }
    defaults_.clear();
  }

  std::recursive_mutex lock_;
  std::vector<std::weak_ptr<Reactor>> all_;
  std::vector<std::shared_ptr<Reactor>> defaults_;
};

}  // namespace detail

// Copies share one attachment, which lasts as long as any of them or any object made on it.
class Attachment {
 public:
  // The executor's default attachment, through $TRIPLANE_SOCKET. It is made at first use, and again after it is lost.
  template <std::convertible_to<asio::any_io_executor> Executor>
  Attachment(const Executor& executor)  // NOLINT(google-explicit-constructor)
      : reactor_{detail::ReactorService::of(executor).default_for(executor)} {}
  template <std::derived_from<asio::execution_context> Context>
  Attachment(Context& context) : Attachment{context.get_executor()} {}  // NOLINT(google-explicit-constructor)
  // Takes over an attachment with options of its own.
  Attachment(const asio::any_io_executor& executor, App app)
      : reactor_{detail::ReactorService::of(executor).make(executor, std::move(app))} {}

  [[nodiscard]] asio::any_io_executor get_executor() const { return reactor_->executor; }
  // For `listen`, `status`, `node_status` and the like. Do not poll it.
  [[nodiscard]] App& app() const { return reactor_->app; }
  // Spins while operations wait, for the least delay. Set it before the first operation.
  void set_busy_poll(bool on) const { reactor_->busy_poll = on; }

  // Completes with the reason once the daemon has gone: void(std::error_code).
  template <class Token>
  auto async_wait_lost(Token&& token) {
    if (!watcher_) watcher_ = std::make_shared<detail::Channel>(reactor_);
    const auto attempt = [](const detail::Channel& state, std::error_code& error) {
      return state.end && detail::done_with(error, to_error_code(*state.end));
    };
    return detail::run_async(*watcher_, attempt, std::forward<Token>(token));
  }

  [[nodiscard]] const std::shared_ptr<detail::Reactor>& reactor() const { return reactor_; }

 private:
  std::shared_ptr<detail::Reactor> reactor_;
  std::shared_ptr<detail::Channel> watcher_;
};

// One packet, datagram, IPC message or attention. It is lent, and must not outlive its attachment.
struct Packet {
  Packet() = default;
  Packet(App& app, Event& event)
      : data{tp::data(event)},
        peer{event.peer},
        flags{event.flags},
        code{event.code},
        type{event.type},
        loan{app.keep(event)} {}

  std::string_view data;
  Address peer{};  // On a port.
  std::uint32_t flags = 0;
  std::uint16_t code = 0;
  std::uint8_t type = 0;
  Loan loan;
};

namespace detail {

[[nodiscard]] inline std::optional<Packet> take_first(std::deque<Packet>& packets) {
  if (packets.empty()) return std::nullopt;
  std::optional<Packet> first{std::move(packets.front())};
  packets.pop_front();
  return first;
}

template <class State>
class IoObject {
 public:
  using executor_type = asio::any_io_executor;

  // As in Asio, an object that has been moved from is closed, and can be used again.
  IoObject(IoObject&& other) noexcept
      : reactor_{other.reactor_},  // NOLINT(performance-move-constructor-init,cert-oop11-cpp)
        state_{std::move(other.state_)} {}
  IoObject& operator=(IoObject&& other) noexcept {
    state_ = std::move(other.state_);
    reactor_ = other.reactor_;
    return *this;
  }

  [[nodiscard]] executor_type get_executor() const { return reactor_->executor; }
  [[nodiscard]] bool is_open() const { return native_handle() != 0; }
  [[nodiscard]] Handle native_handle() const { return state_ ? state_->handle : 0; }

  // Ends the operations that wait with asio::error::operation_aborted.
  void cancel() {
    if (state_) state_->cancel();
  }
  // Cancels, and closes without waiting, as the destructor does. What has been written is still delivered.
  void close() { state_.reset(); }

 protected:
  explicit IoObject(std::shared_ptr<Reactor> reactor) : reactor_{std::move(reactor)} {}
  ~IoObject() = default;

  [[nodiscard]] State& state() const {
    if (!state_) [[unlikely]] {
      if (!reactor_) throw std::system_error{asio::error::bad_descriptor};
      state_ = std::make_unique<State>(reactor_);
    }
    return *state_;
  }

  // Asks the daemon.
  [[nodiscard]] tp_info status() const {
    return with_system_error([this] { return state().reactor->app.status(native_handle()); });
  }

 private:
  std::shared_ptr<Reactor> reactor_;
  mutable std::unique_ptr<State> state_;
};

// A listener or a port.
template <class State>
class BoundObject : public IoObject<State> {
 public:
  BoundObject(const Attachment& attachment, const Address& address, const tp_options& options = {})
      : BoundObject{attachment, with_system_error([&] { return attachment.app().listen(address, options); })} {}
  // Takes over one that `attachment.app()` has just made.
  BoundObject(const Attachment& attachment, Listener listener) : IoObject<State>{attachment.reactor()} {
    this->state().adopt(listener.release());
  }

  [[nodiscard]] Address local_endpoint() const { return this->status().local; }

  // Through SAP or NBP, until it closes. NBP blocks for a few seconds, to see that the name is free.
  void advertise(const Name& name) {
    const tp_name fields = view(name);
    const int result = tp_advertise(this->state().app(), this->native_handle(), &fields);
    if (result < 0) throw std::system_error{to_error_code(result)};
  }
};

}  // namespace detail
}  // namespace tp

#endif
