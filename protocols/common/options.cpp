#include "protocols/common/options.hpp"

namespace triplane {
namespace {

constexpr std::uint32_t kKnownFlags = (static_cast<std::uint32_t>(Option::message_length) << 1) - 1;

template <class T>
constexpr bool default_or_within(T value, std::type_identity_t<T> least, std::type_identity_t<T> most) {
  return value == T{} || (least <= value && value <= most);
}

// The ranges of Appendix G of Novell's specification.
bool in_spx_ranges(const Options& options) {
  const bool ecb = options.has(Option::ecb_retries);
  return default_or_within(options.retries, ecb ? 1 : 3, ecb ? 255 : 50) &&
         default_or_within(options.retry_delta, 1s, 60s) && default_or_within(options.verify_timeout, 3s, 5min) &&
         default_or_within(options.listen_timeout, 3s, 5min) && default_or_within(options.abort_timeout, 30s, 50min) &&
         default_or_within(options.send_window, 1, 1024) && default_or_within(options.packet_size, 43, 1500);
}

bool is_complete(const Options& options) {
  const GivenParameters& given = options.given;
  if (given.what == Given::nothing) return true;
  if (given.what > Given::everything || given.remote_id == 0 || given.send_window > 0xffff) return false;
  return given.what == Given::request || (given.local_id != 0 && options.local_socket != 0);
}

}  // namespace

Status validate(Protocol protocol, const Options& options) {
  if (!is_known(protocol)) return Status::bad_address;
  if (protocol != Protocol::adsp && options.given.what != Given::nothing) return Status::unsupported;
  if (protocol != Protocol::spx && options.has(Option::manual_window)) return Status::unsupported;

  const SocketRange sockets = facts(facts(protocol).network).sockets;
  const bool valid = (options.flags & ~kKnownFlags) == 0 && options.local_socket <= sockets.last &&
                     options.backlog <= 65535 && options.receive_window <= kLargestWindow && options.retries <= 255 &&
                     options.retry_interval <= 60s && is_complete(options) &&
                     (protocol != Protocol::spx || in_spx_ranges(options));
  return valid ? Status::ok : Status::invalid;
}

}  // namespace triplane
