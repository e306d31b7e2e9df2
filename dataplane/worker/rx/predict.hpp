// The predicted path through a burst: sorts frames by transport and fetches their sessions, and then lets each
// transport take those that it expects. The rest go the general way, and a session's frames keep their order.
#pragma once

#include "dataplane/worker/general_path.hpp"

namespace triplane {

// A recognised frame, with the session that it most likely belongs to.
template <class E>
struct Candidate {
  union {
    std::uint64_t session_bits;
    typename Host<E>::Entry* entry;
  };
  const std::uint8_t* packet;
  const std::uint8_t* end;
  rte_mbuf* frame;

  // A processor drops prefetches that come too close together, and a burst's buffers push each other out of the few
  // sets of the first cache that they share.
  void prefetch_again() const {
    prefetch(entry->head());
    prefetch_to_write(frame);
    prefetch_to_write(packet);
    prefetch_to_read(packet + kCacheLine);
  }
};

inline constexpr int kLookAhead = 4;

// Which of a burst's candidates is each session's last. Where two sessions share a cell, one seems to have more to
// come.
class LastCandidates {
 public:
  void note(const void* session, const void* candidate) { cells_[cell_of(session)] = name_of(candidate); }
  [[nodiscard]] bool is_last(const void* session, const void* candidate) const {
    return cells_[cell_of(session)] == name_of(candidate);
  }

 private:
  static std::uint8_t cell_of(const void* session) { return reinterpret_cast<std::uintptr_t>(session) >> 6; }
  static std::uint16_t name_of(const void* candidate) { return reinterpret_cast<std::uintptr_t>(candidate); }

  std::array<std::uint16_t, 256> cells_;
};

template <class E>
[[gnu::noinline, gnu::flatten]] void locate_sessions(const Host<E>& host, std::span<Candidate<E>> candidates,
                                                     LastCandidates& last) {
  for (Candidate<E>& candidate : candidates) {
    const std::uint64_t bits = candidate.session_bits;
    if constexpr (E::kKeying == Keying::socket_pair) {
      candidate.entry = &host.table.likely_by_key(Prediction<E>::peer_key(bits, host.station()));
    } else {
      candidate.entry = &host.table.likely_by_id(bits);
    }
    prefetch(candidate.entry->head());
    last.note(candidate.entry, &candidate);
  }
}

// Returns how many the general path took.
template <class E>
[[gnu::noinline, gnu::flatten]] unsigned receive_candidates(Transports& transports, std::span<Candidate<E>> candidates,
                                                            Origin origin) {
  Host<E>& host = transports.of<E>();
  LastCandidates last;
  locate_sessions(host, candidates, last);
  unsigned declined = 0;
  for (const Candidate<E>& candidate : candidates) {
    if (&candidates.back() - &candidate >= kLookAhead) (&candidate)[kLookAhead].prefetch_again();
    auto& entry = *candidate.entry;
    Session& session = entry;
    const bool was_deferred = session.deferred;
    if (!is_routine<E>(entry) || !Prediction<E>::receive(host, entry.state(), candidate.packet, candidate.end))
        [[unlikely]] {
      receive_in_general(host.context, transports, candidate.frame, origin);
      ++declined;
      continue;
    }
    host.context.io.recycle(candidate.frame);
    // A session's only packet is answered here, in the buffer that it came in, while both are in the cache.
    if (!was_deferred && session.deferred && last.is_last(&entry, &candidate) &&
        Prediction<E>::acknowledge(host, entry.state())) {
      session.deferred = false;
      host.deferred.forget_last();
    }
  }
  return declined;
}

// Takes frames up to the first that no transport recognises, and returns how many that was.
template <class... Engines>
[[gnu::flatten]] unsigned predict(Context& context, Transports& transports, const Recogniser<Engines...>& recogniser,
                                  std::span<rte_mbuf* const> frames, const FrameBytes* bytes, Origin origin) {
  struct Lists : std::array<Candidate<Engines>, kBurst>... {
  } lists;
  const std::tuple starts{static_cast<std::array<Candidate<Engines>, kBurst>&>(lists).data()...};
  std::tuple ends = starts;
  // A frame from the port that bears our own address is an echo.
  const std::uint64_t echo = origin == Origin::port ? __builtin_bswap64(context.mac.value) >> 16 : ~0ULL;

  std::size_t count = 0;
  for (; count != frames.size(); ++count) {
    const std::uint8_t* frame = bytes[count].begin;
    const auto add = [&]<class E>(E, const std::uint8_t* packet) {
      *std::get<Candidate<E>*>(ends)++ = {
          {Prediction<E>::session_bits(packet)}, packet, bytes[count].end, frames[count]};
    };
    if (load_raw<std::uint64_t>(frame + 4) >> 16 == echo || !recogniser.recognise(frame, add)) break;
  }

  std::size_t predicted = count;
  const auto receive = [&]<class E>(Candidate<E>* start) {
    Candidate<E>* stop = std::get<Candidate<E>*>(ends);
    if (start != stop) predicted -= receive_candidates<E>(transports, {start, stop}, origin);
  };
  (receive(std::get<Candidate<Engines>*>(starts)), ...);
  context.counters[Counter::frames_predicted] += predicted;
  return count;
}

}  // namespace triplane
