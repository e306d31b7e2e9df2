// Makes a blocking and an asynchronous operation from one attempt.
//
// An attempt is called as attempt(state, error, values...) at the start and after each batch of events for its channel,
// and returns true once it has set the results. It does not throw.
#ifndef TRIPLANE_ASIO_OPERATION_HPP
#define TRIPLANE_ASIO_OPERATION_HPP

#include <asio/associated_allocator.hpp>
#include <asio/associated_cancellation_slot.hpp>
#include <asio/associated_executor.hpp>
#include <asio/dispatch.hpp>
#include <asio/executor_work_guard.hpp>
#include <asio/recycling_allocator.hpp>
#include <triplane/asio/reactor.hpp>
#include <tuple>

namespace tp::detail {

// An attempt that may have done part of its work declares `kHasSideEffects`.
template <class Attempt>
inline constexpr asio::cancellation_type kCancellations =
    asio::cancellation_type::terminal | asio::cancellation_type::partial |
    (requires { Attempt::kHasSideEffects; } ? asio::cancellation_type::none : asio::cancellation_type::total);

template <class State, class Attempt, class Handler, class... Values>
class HandlerOperation final : public Operation {
 public:
  static void start(State& state, Attempt&& attempt, Handler&& handler) {
    Allocator allocator = allocator_of(handler);
    auto* operation = std::construct_at(allocator.allocate(1), state, std::move(attempt), std::move(handler));
    if (operation->slot_.is_connected()) {
      operation->slot_.assign([operation](asio::cancellation_type type) {
        if (operation->channel != nullptr && !!(type & kCancellations<Attempt>)) operation->channel->cancel(operation);
      });
    }
    state.start(*operation);
  }

  HandlerOperation(const State& state, Attempt&& attempt, Handler&& handler)
      : attempt_{std::move(attempt)},
        handler_{std::move(handler)},
        slot_{asio::get_associated_cancellation_slot(handler_)} {
    const asio::any_io_executor& ours = state.reactor->executor;
    const Executor theirs = asio::get_associated_executor(handler_, ours);
    if constexpr (std::is_convertible_v<Executor, asio::any_io_executor>) {
      if (static_cast<const asio::any_io_executor&>(theirs) == ours) return;
    }
    elsewhere_.emplace(theirs);
  }

  bool attempt() override {
    return std::apply([this](auto&... results) { return attempt_(static_cast<State&>(*channel), results...); },
                      results_);
  }

  void set_error(std::error_code error) override { std::get<0>(results_) = error; }

  void finish(bool call_handler) override {
    if (call_handler && slot_.is_connected()) slot_.clear();
    Allocator allocator = allocator_of(handler_);
    auto call = [handler = std::move(handler_), results = std::move(results_)]() mutable {
      std::apply(std::move(handler), std::move(results));
    };
    const auto elsewhere = std::move(elsewhere_);
    std::destroy_at(this);
    allocator.deallocate(this, 1);
    if (!call_handler) return;
    if (!elsewhere) return call();
    asio::dispatch(elsewhere->get_executor(), std::move(call));
  }

 private:
  using Executor = asio::associated_executor_t<Handler, asio::any_io_executor>;
  using Associated = asio::associated_allocator_t<Handler>;
  static constexpr bool kHasOwnAllocator = !std::is_same_v<Associated, std::allocator<void>>;
  using Allocator = typename std::allocator_traits<std::conditional_t<
      kHasOwnAllocator, Associated, asio::recycling_allocator<void>>>::template rebind_alloc<HandlerOperation>;

  static Allocator allocator_of(const Handler& handler) {
    if constexpr (kHasOwnAllocator) {
      return Allocator{asio::get_associated_allocator(handler)};
    } else {
      return {};
    }
  }

  Attempt attempt_;
  Handler handler_;
  asio::associated_cancellation_slot_t<Handler> slot_;
  std::optional<asio::executor_work_guard<Executor>> elsewhere_;  // Unless the handler runs on the reactor's executor.
  std::tuple<std::error_code, Values...> results_;
};

template <class... Values, class State, class Attempt, class Token>
auto run_async(State& state, Attempt attempt, Token&& token) {
  const auto initiate = [](auto handler, State* started_on, Attempt started) {
    HandlerOperation<State, Attempt, decltype(handler), Values...>::start(*started_on, std::move(started),
                                                                          std::move(handler));
  };
  return asio::async_initiate<Token, void(std::error_code, Values...)>(initiate, token, &state, std::move(attempt));
}

template <class State, class Attempt, class... Values>
void run_blocking(State& state, Attempt attempt, std::error_code& error, Values&... values) {
  error.clear();
  bool polled = false;
  for (; !attempt(state, error, values...); polled = true) state.reactor->poll(kForever);
  state.reactor->app.flush();
  // That may have readied other operations, and has used up the descriptor's wake-up.
  if (polled) state.reactor->schedule();
}

template <class Value = void, class State, class Attempt>
Value run_or_throw(State& state, Attempt attempt) {
  std::error_code error;
  if constexpr (std::is_void_v<Value>) {
    run_blocking(state, std::move(attempt), error);
    if (error) throw std::system_error{error};
  } else {
    Value value{};
    run_blocking(state, std::move(attempt), error, value);
    if (error) throw std::system_error{error};
    return value;
  }
}

// For an attempt to return.
inline bool done_with(std::error_code& result, std::error_code error) {
  result = error;
  return true;
}

}  // namespace tp::detail

#endif
