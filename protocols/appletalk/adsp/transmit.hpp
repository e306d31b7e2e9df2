// Builds a connection's frames, and works out the receive window that they carry.
#pragma once

#include "protocols/appletalk/adsp/state.hpp"

namespace triplane::adsp {

// The window that the app's free buffers are worth just now.
template <PacketHost H>
[[nodiscard]] std::int32_t possible_window(H& host, State& state) {
  return static_cast<std::int32_t>(
      std::min<std::uint64_t>(std::uint64_t{host.room(state)} * state.bytes_per_buffer, kMaxWindow));
}

[[nodiscard]] inline std::int32_t offered_window(const State& state) {
  return std::max(state.receive_limit - state.receive_sequence, 0);
}

// Widens the window as far as the buffers allow. What was once offered is never taken back.
template <PacketHost H>
std::uint16_t offer_window(H& host, State& state) {
  const std::int32_t window = std::max(offered_window(state), possible_window(host, state));
  state.receive_limit = state.receive_sequence + window;
  return static_cast<std::uint16_t>(window);
}

// Sends a frame whose data has been written, up to `end`.
template <PacketHost H>
void transmit(H& host, State& state, std::uint8_t* frame, const std::uint8_t* end, const Header& header) {
  state.envelope.write(frame, header);
  state.last_sent = Stamp(host.now());
  host.transmit(appletalk::finish_frame(frame, end, state.checksum));
}

// The header of any packet but an attention. It acknowledges the stream.
template <PacketHost H>
[[nodiscard]] Header stream_header(H& host, State& state, Sequence first_byte, std::uint8_t descriptor) {
  state.owed.remove(Owed::ack);
  return {first_byte, state.receive_sequence, offer_window(host, state), descriptor};
}

// Each of these is false when there is no frame to be had.
template <PacketHost H>
bool send_control(H& host, State& state, std::uint8_t descriptor) {
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) return false;
  transmit(host, state, frame, frame + Envelope::kDataOffset,
           stream_header(host, state, state.send_sequence, descriptor));
  return true;
}

template <EngineHost H>
bool send_open(H& host, State& state, Kind kind) {
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) return false;
  const std::uint8_t* end = write_parameters(
      frame + Envelope::kDataOffset, {.destination_id = state.remote_id, .attention_receive = state.attention_receive});
  transmit(host, state, frame, end, stream_header(host, state, state.first_unacknowledged, descriptor_of(kind)));
  return true;
}

// Sends the first attention message, or only the acknowledgment that any attention packet carries.
template <EngineHost H>
bool send_attention(H& host, State& state, Kind kind) {
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) return false;
  std::uint8_t* end = frame + Envelope::kDataOffset;
  if (kind == Kind::attention) {
    const Chunk& chunk = *state.attentions.front();
    store16(end, chunk.code);
    end = store_bytes(end + kAttentionCode, chunk.bytes());
    state.attention_sent = true;
  }
  state.owed.remove(Owed::attention_ack);
  transmit(host, state, frame, end, {state.attention_send, state.attention_receive, 0, descriptor_of(kind)});
  return true;
}

// A denial belongs to no connection end, so its ConnID is 0. If it cannot go now, the caller will ask again.
template <EngineHost H>
void send_denial(H& host, std::uint8_t socket, Endpoint to, Mac next_hop, std::uint16_t callers_id) {
  std::uint8_t* frame = host.frame();
  if (frame == nullptr) return host.drop(Drop::no_mbuf);
  Envelope(host.station(), socket, 0, to, next_hop).write(frame, {.descriptor = descriptor_of(Kind::denial)});
  const std::uint8_t* end = write_parameters(frame + Envelope::kDataOffset, {.destination_id = callers_id});
  host.transmit(appletalk::finish_frame(frame, end, host.station().checksum));
}

}  // namespace triplane::adsp
