// Looks up SAP and NBP names.
#ifndef TRIPLANE_ASIO_RESOLVER_HPP
#define TRIPLANE_ASIO_RESOLVER_HPP

#include <triplane/asio/attachment.hpp>
#include <unordered_map>

namespace tp {
namespace detail {

class Searches final : public Channel {
 public:
  struct Search {
    std::vector<Service> found;
    std::optional<int> end;
  };

  using Channel::Channel;
  ~Searches() override {
    for (const auto& [lookup, search] : running_) stop(lookup);
  }

  // `start` makes the C call. The look-up stops early if nobody holds the result.
  template <class Start>
  [[nodiscard]] std::shared_ptr<Search> begin(const Start& start) {
    std::erase_if(running_, [this](const auto& each) { return each.second.expired() && (stop(each.first), true); });
    auto search = std::make_shared<Search>();
    Handle lookup = 0;
    if (const int result = start(&lookup); result < 0) {
      search->end = result;
    } else {
      tp_set_context(app(), lookup, this);
      running_[lookup] = search;
    }
    return search;
  }

  bool has_ended(const Search& search, std::error_code& error) const {
    const std::optional<int> why = search.end ? search.end : end;
    return why && done_with(error, to_error_code(*why));
  }

 private:
  void stop(Handle lookup) const {
    tp_set_context(app(), lookup, nullptr);
    tp_close(app(), lookup);
  }

  void on_event(Event& event) override {
    if (const auto search = running_[event.handle].lock()) {
      if (event.kind == TP_EVENT_FOUND) search->found.push_back(service(event));
      if (event.kind == TP_EVENT_CLOSED) search->end = event.error;
    }
    if (event.kind == TP_EVENT_CLOSED) running_.erase(event.handle);
  }

  std::unordered_map<Handle, std::weak_ptr<Search>> running_;
};

struct Resolve {
  bool operator()(Searches& state, std::error_code& error, Address& address) {
    const auto start = [&](Handle* lookup) {
      return tp_resolve_start(state.app(), text.c_str(), timeout.count(), lookup);
    };
    if (!search) search = state.begin(start);
    if (search->found.empty()) return state.has_ended(*search, error);
    address = search->found.front().address;
    return true;
  }

  std::string text;
  Timeout timeout;
  std::shared_ptr<Searches::Search> search{};
};

struct LookUp {
  bool operator()(Searches& state, std::error_code& error, std::vector<Service>& services) {
    const auto start = [&](Handle* lookup) {
      const tp_name fields = view(pattern);
      return tp_lookup_start(state.app(), protocol, &fields, timeout.count(), lookup);
    };
    if (!search) search = state.begin(start);
    if (!state.has_ended(*search, error)) return false;
    services = std::move(search->found);
    return true;
  }

  int protocol;
  Name pattern;
  Timeout timeout;
  std::shared_ptr<Searches::Search> search{};
};

}  // namespace detail

class Resolver : public detail::IoObject<detail::Searches> {
 public:
  // Each look-up takes at most `timeout`.
  explicit Resolver(const Attachment& attachment, Timeout timeout = std::chrono::seconds{5})
      : IoObject{attachment.reactor()}, timeout_{timeout} {}

  // Takes numbers, or a name such as "spx:PAYROLL@004b".
  [[nodiscard]] Address resolve(std::string text) {
    return detail::run_or_throw<Address>(state(), detail::Resolve{std::move(text), timeout_});
  }
  // The handler is void(std::error_code, Address).
  template <class Token>
  auto async_resolve(std::string text, Token&& token) {
    return detail::run_async<Address>(state(), detail::Resolve{std::move(text), timeout_}, std::forward<Token>(token));
  }

  // Every service that matches within the time.
  [[nodiscard]] std::vector<Service> lookup(int protocol, const Name& pattern) {
    return detail::run_or_throw<std::vector<Service>>(state(), detail::LookUp{protocol, pattern, timeout_});
  }
  // The handler is void(std::error_code, std::vector<Service>).
  template <class Token>
  auto async_lookup(int protocol, const Name& pattern, Token&& token) {
    return detail::run_async<std::vector<Service>>(state(), detail::LookUp{protocol, pattern, timeout_},
                                                   std::forward<Token>(token));
  }

 private:
  Timeout timeout_;
};

}  // namespace tp

#endif
