// The predicted path through a burst: sorts frames by transport and fetches their sessions, and then lets each
// transport take those that it expects. The rest go the general way, and a session's frames keep their order.
#pragma once

#include "dataplane/worker/general_path.hpp"
#include "dataplane/worker/host/predicted.hpp"

namespace triplane {

// A recognised frame, with the session that it most likely belongs to.
template <class E>
struct Candidate {
  union {
    Signature signature;  // Until the index has been read, for a session that is found by its key.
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
  static constexpr std::size_t kCells = 1024;

  static std::size_t cell_of(const void* session) {
    return reinterpret_cast<std::uintptr_t>(session) / kCacheLine % kCells;
  }
  static std::uint16_t name_of(const void* candidate) { return reinterpret_cast<std::uintptr_t>(candidate); }

  std::array<std::uint16_t, kCells> cells_;
};

template <class E>
void note_session(Candidate<E>& candidate, typename Host<E>::Entry& entry, LastCandidates& last) {
  candidate.entry = &entry;
  prefetch(entry.head());
  last.note(&entry, &candidate);
}

// What the loop over candidates needs only rarely, kept together so that it takes one register.
struct Rare {
  // NOLINTNEXTLINE(*-member-init): a cell of `last` is written before it is read.
  Rare(Context& shared, Transports& all, Origin from) : context(shared), transports(all), origin(from) {}

  Context& context;
  Transports& transports;
  Origin origin;
  LastCandidates last;

  template <class E>
  [[gnu::noinline]] void defer(const Candidate<E>& candidate) const {
    transports.of<E>().defer(candidate.entry->state());
  }

  [[gnu::cold, gnu::noinline]] void decline(rte_mbuf* frame) const {
    --context.counters[Counter::frames_predicted];
    receive_in_general(context, transports, frame, origin);
  }
};

template <class E>
[[gnu::noinline, gnu::flatten]] void receive_candidates(Context& context, std::span<Candidate<E>> candidates,
                                                        Rare& rare) {
  if constexpr (E::kKeying == Keying::socket_pair) {
    const SessionTable<E>& table = rare.transports.of<E>().table;
    for (Candidate<E>& candidate : candidates)
      note_session(candidate, table.likely_by_signature(candidate.signature), rare.last);
  }
  // The list has room for these, which only spare the loop a check.
  std::fill_n(&candidates.back() + 1, kLookAhead, candidates.back());

  for (const Candidate<E>& candidate : candidates) {
    (&candidate)[kLookAhead].prefetch_again();
    auto& entry = *candidate.entry;
    PredictedHost<E> host(context);
    if (!is_routine<E>(entry) || !Prediction<E>::receive(host, entry.state(), candidate.packet, candidate.end))
        [[unlikely]] {
      if (host.wants_output()) rare.defer(candidate);
      rare.decline(candidate.frame);
      continue;
    }
    const bool recycled = context.io.recycle(candidate.frame);
    if (!host.wants_output()) continue;
    // A session's last packet is answered here, in the buffer that it came in, while both are in the cache.
    if (recycled && rare.last.is_last(&entry, &candidate)) [[likely]] {
      host.answer_in(*candidate.frame);
      if (Prediction<E>::acknowledge(host, entry.state())) [[likely]]
        continue;
    }
    if (!entry.head().deferred) rare.defer(candidate);
  }
}

// Takes frames up to the first that no transport recognises, and returns how many that was.
template <class... Engines>
[[gnu::noinline, gnu::flatten]] unsigned predict(Context& context, Transports& transports,
                                                 const Recogniser<Engines...>& recogniser,
                                                 std::span<const FrameView> frames, Origin origin) {
  struct Lists : std::array<Candidate<Engines>, kBurst + kLookAhead>... {
  } lists;
  const std::tuple starts{static_cast<std::array<Candidate<Engines>, kBurst + kLookAhead>&>(lists).data()...};
  std::tuple ends = starts;
  Rare rare(context, transports, origin);
  // A frame from the port that bears our own address is an echo.
  const std::uint64_t echo = origin == Origin::port ? __builtin_bswap64(context.mac.value) >> 16 : ~0ULL;

  // A run of one session's packets shares its hash. A wrong one would only send them the general way.
  std::uint64_t run_bits = 0;
  Signature run_signature{};

  auto view = frames.begin();
  for (; view != frames.end(); ++view) {
    const auto add = [&]<class E>(E, const std::uint8_t* packet) {
      const Host<E>& host = transports.of<E>();
      Candidate<E>& candidate = *std::get<Candidate<E>*>(ends)++;
      const auto bits = Prediction<E>::session_bits(packet);
      if constexpr (E::kKeying == Keying::socket_pair) {
        if (std::exchange(run_bits, bits) != bits) {
          run_signature = host.table.signature(Prediction<E>::peer_key(bits, context.station(host.kNetwork)));
          host.table.index().prefetch(run_signature);
        }
        candidate.signature = run_signature;
      } else {
        note_session(candidate, host.table.likely_by_id(bits), rare.last);
      }
      candidate.packet = packet;
      candidate.end = view->end;
      candidate.frame = view->frame;
    };
    if (load_raw<std::uint64_t>(view->begin + 4) >> 16 == echo || !recogniser.recognise(view->begin, add)) break;
  }

  const auto count = static_cast<unsigned>(view - frames.begin());
  context.counters[Counter::frames_predicted] += count;
  const auto receive = [&]<class E>(Candidate<E>* start) {
    Candidate<E>* stop = std::get<Candidate<E>*>(ends);
    if (start != stop) receive_candidates<E>(context, {start, stop}, rare);
  };
  (receive(std::get<Candidate<Engines>*>(starts)), ...);
  return count;
}

}  // namespace triplane
