#include "protocols/netware/spx/state.hpp"

namespace triplane::spx {
namespace {

constexpr std::uint32_t kDefaultRetries = 10;
constexpr std::uint32_t kDefaultPacketSize = 576;
constexpr Millis kDefaultRetryDelta = 5s;
constexpr Millis kDefaultVerifyTimeout = 3s;
constexpr Millis kDefaultListenTimeout = 6s;
constexpr Millis kDefaultAbortTimeout = 30s;

constexpr Millis kRetryAllowance = 750ms;

template <class T>
constexpr T or_default(T chosen, std::type_identity_t<T> usual) {
  return chosen == T{} ? usual : chosen;
}

SessionPhase phase_of(Phase phase) {
  if (phase == Phase::requested || phase == Phase::answered) return SessionPhase::requested;
  if (phase == Phase::open) return SessionPhase::open;
  return phase < Phase::open ? SessionPhase::opening : SessionPhase::closing;
}

}  // namespace

void apply_options(State& state, const Options& options, const Station& us) {
  state.settings = {
      .verify_timeout = or_default(options.verify_timeout, kDefaultVerifyTimeout),
      .listen_timeout = or_default(options.listen_timeout, kDefaultListenTimeout),
      .abort_timeout = or_default(options.abort_timeout, kDefaultAbortTimeout),
      .retry_interval_ms = static_cast<std::uint16_t>(options.retry_interval.count()),
      .retry_delta_ms = static_cast<std::uint16_t>(or_default(options.retry_delta, kDefaultRetryDelta).count()),
      .packet_size = static_cast<std::uint16_t>(or_default(options.packet_size, kDefaultPacketSize)),
      .retry_limit = static_cast<std::uint8_t>(or_default(options.retries, kDefaultRetries)),
      .watchdog = !options.has(Option::no_watchdog),
  };
  state.send_window = static_cast<std::uint16_t>(or_default(options.send_window, 1));
  state.measured = options.has(Option::measured_timers);
  state.header.set_checksum(us.checksum || options.has(Option::checksum));
  fit_payload(state, us);
  reset_timeout(state);
}

void fit_payload(State& state, const Station& us) {
  state.resize_owed = state.has_packets_in_flight();
  if (state.resize_owed) return;
  const std::size_t largest = netware::largest_packet(state.header.framing(), us.mtu);
  state.max_payload = static_cast<std::uint16_t>(std::min<std::size_t>(state.settings.packet_size, largest) - kHeader);
}

bool change_route(State& state, const Route& route, const Station& us) {
  const bool fits = kHeader + state.max_payload <= netware::largest_packet(route.framing, us.mtu);
  if (!fits && state.has_packets_in_flight()) return false;
  state.header.route(route.next_hop, route.framing, us);
  fit_payload(state, us);
  return true;
}

Millis standard_timeout(const State& state) {
  if (state.settings.retry_interval_ms != 0) return Millis(state.settings.retry_interval_ms);
  return std::min(netware::kTick * (2U * state.route_ticks) + kRetryAllowance, longest_timeout(state));
}

Millis longest_timeout(const State& state) {
  return Millis(state.settings.retry_interval_ms) + Millis(state.settings.retry_delta_ms);
}

void reset_timeout(State& state) {
  const Sender& sender = state.sender;
  state.backed_off = sender.back_off() != 0;
  const bool measured = (state.measured || sender.is_verifying()) && sender.round_trip().known();
  state.retry_timeout = measured ? std::min(std::chrono::ceil<Millis>(sender.timeout()), longest_timeout(state))
                                 : standard_timeout(state);
}

SessionInfo describe(const State& state) {
  const auto window = [](std::int32_t packets) { return static_cast<std::uint32_t>(std::max(packets, 0)); };
  const std::uint16_t remote_id = state.header.remote_id();
  return {.phase = phase_of(state.phase),
          .local_socket = state.header.local().socket,
          .remote = state.header.remote(),
          .next_hop = state.header.next_hop(),
          .local_id = state.header.local_id(),
          .remote_id = is_connection_id(remote_id) ? remote_id : std::uint16_t{0},
          .max_payload = state.max_payload,
          .send_sequence = state.next_new.value(),
          .first_unacknowledged = state.first_unacknowledged.value(),
          .send_window = state.peer_window,
          .receive_sequence = state.next_expected.value(),
          .receive_window = window(state.offered_window()),
          .retries = state.retries,
          .retry_limit = state.settings.retry_limit,
          .retransmissions = state.retransmissions,
          .duplicates = state.duplicates,
          .round_trip = state.sender.round_trip().mean(),
          .retry_timeout = state.retry_timeout,
          .last_heard = state.last_heard,
          .last_sent = state.last_sent};
}

}  // namespace triplane::spx
