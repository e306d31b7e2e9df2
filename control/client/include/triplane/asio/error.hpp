// The TP_E_ codes as std::error_code.
#ifndef TRIPLANE_ASIO_ERROR_HPP
#define TRIPLANE_ASIO_ERROR_HPP

#include <string>
#include <system_error>
#include <triplane/triplane.hpp>

template <>
struct std::is_error_code_enum<tp_error> : std::true_type {};

namespace tp {
namespace detail {

class ErrorCategory final : public std::error_category {
 public:
  [[nodiscard]] const char* name() const noexcept override { return "triplane"; }
  [[nodiscard]] std::string message(int code) const override { return tp_strerror(code); }

  [[nodiscard]] std::error_condition default_error_condition(int code) const noexcept override {
    using std::errc;
    static constexpr std::pair<int, errc> kUsual[]{{TP_E_AGAIN, errc::resource_unavailable_try_again},
                                                   {TP_E_INVALID, errc::invalid_argument},
                                                   {TP_E_BAD_ADDRESS, errc::address_not_available},
                                                   {TP_E_BAD_HANDLE, errc::bad_file_descriptor},
                                                   {TP_E_UNSUPPORTED, errc::operation_not_supported},
                                                   {TP_E_TOO_BIG, errc::message_size},
                                                   {TP_E_IN_USE, errc::address_in_use},
                                                   {TP_E_LIMIT, errc::no_buffer_space},
                                                   {TP_E_NO_DAEMON, errc::network_down},
                                                   {TP_E_DAEMON_GONE, errc::network_down},
                                                   {TP_E_PERMISSION, errc::permission_denied},
                                                   {TP_E_NETWORK_DOWN, errc::network_down},
                                                   {TP_E_UNREACHABLE, errc::host_unreachable},
                                                   {TP_E_TIMED_OUT, errc::timed_out},
                                                   {TP_E_REFUSED, errc::connection_refused},
                                                   {TP_E_NO_PORT, errc::connection_refused},
                                                   {TP_E_NO_ROOM, errc::no_buffer_space},
                                                   {TP_E_PEER_CLOSED, errc::broken_pipe},
                                                   {TP_E_PEER_ABORTED, errc::connection_reset},
                                                   {TP_E_ABORTED, errc::connection_aborted}};
    for (const auto& [ours, usual] : kUsual) {
      if (ours == code) return usual;
    }
    return {code, *this};
  }
};

}  // namespace detail

// Its codes compare equal to TP_E_ values, and to the std::errc that a TCP socket would give.
[[nodiscard]] inline const std::error_category& error_category() {
  static const detail::ErrorCategory category;
  return category;
}

// For the result of a C call.
[[nodiscard]] inline std::error_code to_error_code(int result) {
  return result < 0 ? std::error_code{result, error_category()} : std::error_code{};
}

namespace detail {

// Makes a call to the C++ layer, and throws what Asio's users catch.
template <class Call>
decltype(auto) with_system_error(const Call& call) {
  try {
    return call();
  } catch (const Error& error) {
    throw std::system_error{to_error_code(error.code())};
  }
}

}  // namespace detail
}  // namespace tp

[[nodiscard]] inline std::error_code make_error_code(tp_error code) { return tp::to_error_code(code); }

#endif
