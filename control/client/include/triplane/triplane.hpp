// libtriplane for C++20: owners for what triplane.h hands out, and exceptions for what an app cannot carry on from.
#ifndef TRIPLANE_TRIPLANE_HPP
#define TRIPLANE_TRIPLANE_HPP

#include <triplane/triplane.h>

#include <array>
#include <chrono>
#include <cstddef>
#include <exception>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace tp {

using Address = tp_address;
using Event = tp_event;
using Handle = tp_handle;
using Timeout = std::chrono::duration<int, std::milli>;

inline constexpr Timeout kForever{-1};

class Error : public std::runtime_error {
 public:
  explicit Error(int code) : std::runtime_error{tp_strerror(code)}, code_{code} {}

  // One of the TP_E_ codes.
  [[nodiscard]] int code() const noexcept { return code_; }

 private:
  int code_;
};

namespace detail {
[[noreturn, gnu::cold, gnu::noinline]] inline void fail(int error) { throw Error{error}; }
}  // namespace detail

// Passes on the result of a C call, unless it is an error.
inline int check(int result) {
  if (result < 0) [[unlikely]]
    detail::fail(result);
  return result;
}

[[nodiscard]] inline std::string_view version() { return tp_version(); }

[[nodiscard]] inline Address parse_address(const std::string& text) {
  Address address{};
  check(tp_parse_address(text.c_str(), &address));
  return address;
}

[[nodiscard]] inline std::string to_string(const Address& address) {
  std::array<char, TP_ADDRESS_TEXT> text{};
  check(tp_format_address(&address, text.data(), text.size()));
  return text.data();
}

// The data of a TP_EVENT_DATA or TP_EVENT_ATTENTION.
[[nodiscard]] inline std::string_view data(const Event& event) {
  return {static_cast<const char*>(event.data), event.length};
}

[[nodiscard]] inline tp_message message(std::string_view bytes, std::uint32_t flags = TP_END_OF_MESSAGE) {
  tp_message made{};
  made.data = bytes.data();
  made.length = bytes.size();
  made.flags = flags;
  return made;
}

struct Name {
  std::string object;
  std::string type;
  std::string zone;
};

struct Service {
  Name name;
  Address address;
};

// What a TP_EVENT_FOUND reports.
[[nodiscard]] inline Service service(const Event& event) {
  const auto* name = static_cast<const tp_name*>(event.data);
  return {name != nullptr ? Name{name->object, name->type, name->zone} : Name{}, event.peer};
}

enum class Send {
  queued,
  full,   // Try again after the next TP_EVENT_SENT.
  ended,  // The connection has closed, and an event says why.
};

namespace detail {

// Gives a non-zero token back to the app that it came from.
template <void (*GiveBack)(tp_app*, std::uint64_t)>
class Owner {
 public:
  Owner() = default;
  Owner(tp_app* app, std::uint64_t token) : app_{app}, token_{token} {}
  Owner(Owner&& other) noexcept : app_{other.app_}, token_{std::exchange(other.token_, 0)} {}
  Owner& operator=(Owner other) noexcept {
    std::swap(app_, other.app_);
    std::swap(token_, other.token_);
    return *this;
  }
  ~Owner() {
    if (token_ != 0) GiveBack(app_, token_);
  }

  [[nodiscard]] std::uint64_t get() const noexcept { return token_; }
  // Leaves it to the caller to give the token back.
  [[nodiscard]] std::uint64_t release() noexcept { return std::exchange(token_, 0); }

 private:
  tp_app* app_ = nullptr;
  std::uint64_t token_ = 0;
};

inline void release(tp_app* app, tp_buffer buffer) { tp_release(app, &buffer, 1); }
inline void close(tp_app* app, tp_handle handle) { tp_close(app, handle); }

template <class Struct>
Struct sized(Struct fields = {}) {
  fields.size = sizeof fields;
  return fields;
}

inline tp_name view(const Name& name) {
  return {sizeof(tp_name), name.object.c_str(), name.type.c_str(), name.zone.c_str()};
}

}  // namespace detail

// Keeps received data in place, and that much of the peer's window shut, until it is destroyed.
using Loan = detail::Owner<detail::release>;
// A listener or a port, which closes when it is destroyed. `get` gives its handle.
using Listener = detail::Owner<detail::close>;

// An attachment to the daemon. It must outlive its Loans and Listeners. Structs passed to it need no `size`.
class App {
 public:
  explicit App(const tp_attach_options& options = {}) {
    const auto complete = detail::sized(options);
    tp_app* app = nullptr;
    check(tp_attach(&complete, &app));
    app_.reset(app);
  }

  // For the C calls that have no method here.
  [[nodiscard]] tp_app* get() const noexcept { return app_.get(); }
  [[nodiscard]] int descriptor() { return check(tp_descriptor(get())); }

  [[nodiscard]] Listener listen(const Address& address, const tp_options& options = {}) {
    const auto complete = detail::sized(options);
    Handle handle = 0;
    check(tp_listen(get(), &address, &complete, &handle));
    return {get(), handle};
  }

  [[nodiscard]] Handle connect(const Address& address, const tp_options& options = {}) {
    const auto complete = detail::sized(options);
    Handle handle = 0;
    check(tp_connect(get(), &address, &complete, &handle));
    return handle;
  }

  // A connection can end further on in the batch that the app is working through, so these do nothing if it has.
  void accept(Handle connection) { unless_ended(tp_accept(get(), connection, nullptr)); }
  void accept(Handle connection, const tp_options& options) {
    const auto complete = detail::sized(options);
    unless_ended(tp_accept(get(), connection, &complete));
  }
  void refuse(Handle connection) { unless_ended(tp_refuse(get(), connection)); }
  void close(Handle connection) { unless_ended(tp_close(get(), connection)); }
  void abort(Handle connection) { unless_ended(tp_abort(get(), connection)); }
  void abandon(Handle connection) { unless_ended(tp_abandon(get(), connection)); }
  void forward_reset(Handle connection) { unless_ended(tp_forward_reset(get(), connection)); }
  void set_context(Handle handle, void* context) { unless_ended(tp_set_context(get(), handle, context)); }
  void set_options(Handle connection, const tp_options& options) {
    const auto complete = detail::sized(options);
    unless_ended(tp_set_options(get(), connection, &complete));
  }

  [[nodiscard]] Send send(Handle handle, const tp_message& message) {
    const auto complete = detail::sized(message);
    const int result = tp_send(get(), handle, &complete);
    if (result == TP_E_AGAIN) return Send::full;
    unless_ended(result);
    return result < 0 ? Send::ended : Send::queued;
  }

  // The events and their data are good until the next poll, which gives the data back. Empty if the time ran out.
  [[nodiscard]] std::span<Event> poll(Timeout timeout = kForever) {
    std::array<tp_buffer, kBatch> lent;  // NOLINT(*-member-init): clearing it would cost more than the poll.
    std::size_t lent_count = 0;
    for (const Event& event : std::span{events_}.first(std::exchange(polled_, 0))) {
      if (event.buffer != 0) lent[lent_count++] = event.buffer;
    }
    if (lent_count != 0) unless_ended(tp_release(get(), lent.data(), lent_count));
    polled_ = static_cast<std::size_t>(check(tp_poll(get(), events_.data(), sizeof(Event), kBatch, timeout.count())));
    return std::span{events_}.first(polled_);
  }

  // Keeps the data of one of the last poll's events beyond the next poll.
  [[nodiscard]] Loan keep(Event& event) { return {get(), std::exchange(event.buffer, 0)}; }

  void batch() { tp_batch(get()); }
  void flush() { tp_flush(get()); }

  [[nodiscard]] tp_info status(Handle handle) {
    auto info = detail::sized<tp_info>();
    check(tp_status(get(), handle, &info));
    return info;
  }

  [[nodiscard]] tp_node_info node_status(int protocol) {
    auto info = detail::sized<tp_node_info>();
    check(tp_node_status(get(), protocol, &info));
    return info;
  }

  void advertise(const Listener& listener, const Name& name) {
    const tp_name view = detail::view(name);
    check(tp_advertise(get(), listener.get(), &view));
  }

  [[nodiscard]] std::vector<Service> lookup(int protocol, const Name& pattern, Timeout timeout) {
    Found found;
    const tp_name view = detail::view(pattern);
    const int result = tp_lookup(get(), protocol, &view, timeout.count(), collect, &found);
    if (found.error) std::rethrow_exception(found.error);
    check(result);
    return std::move(found.services);
  }

  // Takes numbers or a name.
  [[nodiscard]] Address resolve(const std::string& text, Timeout timeout = std::chrono::seconds{5}) {
    Address address{};
    check(tp_resolve(get(), text.c_str(), timeout.count(), &address));
    return address;
  }

  // These two do not block: TP_EVENT_FOUND and TP_EVENT_CLOSED follow for the handle, and `close` stops them.
  [[nodiscard]] Handle start_lookup(int protocol, const Name& pattern, Timeout timeout) {
    const tp_name view = detail::view(pattern);
    Handle handle = 0;
    check(tp_lookup_start(get(), protocol, &view, timeout.count(), &handle));
    return handle;
  }

  [[nodiscard]] Handle start_resolve(const std::string& text, Timeout timeout = std::chrono::seconds{5}) {
    Handle handle = 0;
    check(tp_resolve_start(get(), text.c_str(), timeout.count(), &handle));
    return handle;
  }

 private:
  static constexpr std::size_t kBatch = 256;

  struct Detach {
    void operator()(tp_app* app) const noexcept { tp_detach(app); }
  };

  struct Found {
    std::vector<Service> services;
    std::exception_ptr error;  // None may pass through the C library.
  };

  static int collect(void* context, const tp_name* name, const tp_address* address) noexcept {
    auto& found = *static_cast<Found*>(context);
    try {
      found.services.push_back({{name->object, name->type, name->zone != nullptr ? name->zone : ""}, *address});
    } catch (...) {
      found.error = std::current_exception();
    }
    return found.error ? 1 : 0;
  }

  // The daemon's death is left for poll to report, so that an app meets it in one place.
  static void unless_ended(int result) {
    if (result != TP_E_BAD_HANDLE && result != TP_E_DAEMON_GONE) check(result);
  }

  std::unique_ptr<tp_app, Detach> app_;
  std::vector<Event> events_ = std::vector<Event>(kBatch);
  std::size_t polled_ = 0;
};

}  // namespace tp

#endif
