#include "tests/simulation/connection_end.hpp"

namespace triplane::simulation {

End::End(World& world, Conversation& conversation, std::size_t side, test::Session& session, const Options& options)
    : world_(world),
      random_(world.random),
      conversation_(conversation),
      side_(side),
      machine_(world.machine(conversation.nodes[side])),
      session_(session),
      options_(options),
      outgoing_(world.protocol == Protocol::spx),
      warm_up_writes_(conversation.warm_up),
      faulty_writes_(conversation.warm_up != 0 ? 100 : random_.one_of({0, 3, 10, 40})),
      calm_writes_(conversation.spans_calm ? random_.between(1, 5) : 0),
      most_unfinished_(conversation.warm_up != 0 ? 64 : random_.one_of({1, 4, 64})),
      writing_pause_(random_.percent(30) ? 0s : 4 * world.plan().length / static_cast<int>(faulty_writes_ + 1)),
      reading_pause_(random_.one_of<Duration>({0s, 0s, world.plan().length / 50, world.plan().length})),
      extras_(world.protocol == Protocol::adsp ? random_.one_of({0, 10, 30}) : 0),
      hasty_(random_.percent(15)),
      answer_at_(world.now() + random_.scaled(conversation.promised ? 300ms : world.plan().length)) {
  if (world.period() == Period::faults && random_.percent(10)) {
    quit_at_ = world.now() + random_.scaled(world.plan().length);
  }
  conversation.ends.push_back(this);
}

// ---- What it is owed ----

void End::find_peer() {
  const std::uint16_t id = machine_.host->info(session_).remote_id;
  for (End* other : conversation_.ends) {
    if (other->side_ != side_ && other->session_.opening.local_id == id) peer_ = other;
  }
  require(peer_ != nullptr, "a connection opened to a session that never was");
}

void End::observe_deliveries() {
  if (session_.opened && session_.alive() && !std::exchange(seen_open_, true)) {
    world_.trace(machine_.node, "{:04x} is open", session_.opening.local_id);
    world_.progress("opened");
    find_peer();
  }
  for (const test::Delivery& delivery : std::exchange(session_.deliveries, {})) {
    const char* kind = std::array{"deliveries", "attentions", "resets"}[static_cast<std::size_t>(delivery.kind)];
    world_.trace(machine_.node, "{:04x} {}: {} bytes{}", session_.opening.local_id, kind, delivery.bytes.size(),
                 delivery.marks.end_of_message ? ", end of message" : "");
    world_.progress(kind);
    require(paired(), "data reached a session that its sender is not connected to");
    peer_->outgoing_.arrived(delivery);
  }
}

bool End::observe_completion(const test::Send& send) {
  const auto entry = unfinished_.extract(&send);
  if (entry.empty()) return false;
  const Status status = send.status.value();
  world_.trace(machine_.node, "{:04x} send {}: {}", session_.opening.local_id, entry.mapped(), explain(status));
  world_.progress(status == Status::ok ? "sends done" : "sends failed");
  outgoing_.completed(entry.mapped(), send);
  if (status != Status::ok && status != Status::discarded) {
    any_failed_ = true;
    require(!promised() || !paired() || peer_->session_.closing, "a send failed on a link that was good enough");
  }
  return true;
}

void End::observe_end() {
  if (!session_.end || std::exchange(seen_end_, true)) return;
  const Status status = *session_.end;
  world_.trace(machine_.node, "{:04x} ends: {}", session_.opening.local_id, explain(status));
  const bool orderly = status == Status::ok || status == Status::peer_closed;
  world_.progress(orderly ? "orderly ends" : "other ends");

  require(status != Status::ok || session_.closing, "a connection ended well that its app had not closed");
  require(status != Status::ok || !any_failed_, "a close was reported good though a send had failed");
  if (status == Status::peer_closed && paired()) {
    require(peer_->session_.closing || !peer_->session_.opened, "the peer was said to have closed, and had not");
  }
  if (!promised()) return;
  const bool refused = conversation_.opening == Conversation::Opening::refused;
  // A peer's close may overtake the last packet of the opening dialog.
  const bool any_closed = std::ranges::any_of(conversation_.ends, [](const End* end) { return end->session_.closing; });
  // SPP answers for an app that is slow to refuse.
  const bool turned_away = !session_.opened || (refused && status == Status::peer_aborted);
  require(side_ != 0 || any_closed || turned_away == refused,
          "an open had the wrong outcome on a link that was good enough");
  if (!paired()) return;
  require(session_.closing || peer_->session_.closing, "a connection broke on a link that was good enough");
  const bool closed_cleanly = (closed_in_calm_ || peer_->closed_in_calm_) && !hasty_ && !peer_->hasty_;
  require(orderly || !closed_cleanly, "a close on a clean link was not orderly");
}

// ---- What it does ----

Instant End::act() {
  if (over()) return kNever;
  if (quit_at_ <= world_.now()) quit();
  if (session_.requested && answer_at_ <= world_.now()) answer();
  if (over()) return kNever;
  if (!session_.opened) return std::min(quit_at_, session_.requested ? answer_at_ : kNever);

  const Instant next_read = read();
  const Instant next_write = write();
  const bool both_done = all_done() && paired() && peer_->all_done();
  if (hasty_ ? all_written() : both_done && conversation_.closes[side_]) close();
  return std::min({quit_at_, next_read, next_write});
}

void End::answer() {
  if (conversation_.opening == Conversation::Opening::refused) return machine_.host->refuse(session_, Refusal::deny);
  machine_.host->accept(session_, options_);
}

void End::quit() {
  quit_at_ = kNever;
  if (!session_.requested && random_.percent(40)) {
    conversation_.abandoned = conversation_.abandoned || !paired();
    hasty_ = true;
    return close();
  }
  world_.trace(machine_.node, "{:04x} aborts", session_.opening.local_id);
  ++world_.tally["aborts"];
  conversation_.abandoned = true;
  machine_.host->abort(session_, random_.one_of({Abort::by_app, Abort::abandoned}));
}

void End::close() {
  if (session_.closing || over()) return;
  world_.trace(machine_.node, "{:04x} closes", session_.opening.local_id);
  closed_in_calm_ = world_.period() == Period::calm;
  machine_.host->close(session_);
}

Instant End::read() {
  const auto must_grant = [&] { return options_.has(Option::manual_window) && session_.room == 0; };
  const auto has_work = [&] { return !over() && (session_.lent != 0 || session_.attention_lent || must_grant()); };
  const bool slow = world_.period() == Period::faults && reading_pause_ != 0s;
  if (!has_work()) return kNever;
  if (slow && world_.now() < read_at_) return read_at_;

  session_.attention_lent = false;
  machine_.host->release(session_, slow ? random_.between<std::uint32_t>(0, session_.lent) : session_.lent);
  if (must_grant()) machine_.host->grant(session_, random_.between<std::uint32_t>(1, 8));
  world_.trace(machine_.node, "{:04x} reads: room {}", session_.opening.local_id, session_.room);
  read_at_ = slow ? world_.now() + random_.up_to(reading_pause_) : world_.now();
  return has_work() ? read_at_ : kNever;
}

// The count of the writes whose period has come, if there are any.
std::size_t* End::writes_due() {
  if (warm_up_writes_ != 0) return &warm_up_writes_;
  if (faulty_writes_ != 0) return world_.period() != Period::warm_up ? &faulty_writes_ : nullptr;
  return calm_writes_ != 0 && world_.period() == Period::calm ? &calm_writes_ : nullptr;
}

Instant End::write() {
  const bool paced = world_.period() == Period::faults;
  const auto may_write = [&] {
    return !over() && !session_.closing && unfinished_.size() < most_unfinished_ && writes_due() != nullptr;
  };
  const auto is_due = [&] { return may_write() && (!paced || write_at_ <= world_.now()); };
  if (is_due()) {
    machine_.host->burst([&] {
      while (is_due()) {
        std::size_t& left = *writes_due();
        write_one();
        --left;
        if (paced && random_.percent(40)) write_at_ = world_.now() + random_.up_to(writing_pause_);
      }
    });
    return world_.now();  // Sends may have completed at once.
  }
  return may_write() ? write_at_ : kNever;
}

void End::write_one() {
  if (warm_up_writes_ != 0) return send(random_.bytes(1), {.end_of_message = true});
  if (random_.percent(extras_ / 3)) {
    world_.trace(machine_.node, "{:04x} resets", session_.opening.local_id);
    const SessionInfo info = machine_.host->info(session_);
    outgoing_.reset(info.send_sequence - info.first_unacknowledged >= info.send_window);
    return machine_.host->reset(session_);
  }
  if (random_.percent(extras_)) {
    const auto code = random_.between<std::uint16_t>(0, kFirstReservedAttentionCode - 1);
    return send(random_.bytes(random_.scaled(kMaxAttention)), {.code = code, .attention = true});
  }
  const std::size_t packet = machine_.host->info(session_).max_payload;
  const std::size_t size = random_.one_of({random_.scaled(4 * packet), random_.below(4 * packet), packet, packet + 1,
                                           random_.scaled(std::min<std::size_t>(130 * packet, 0xffff))});
  Chunk details{.end_of_message = random_.percent(50)};
  if (world_.protocol == Protocol::spx) details.type = random_.between<std::uint8_t>(0, kFirstReservedDatastream - 1);
  send(random_.bytes(size), details);
}

void End::send(Bytes payload, const Chunk& details) {
  const std::size_t number = outgoing_.sent(payload, details);
  world_.trace(machine_.node, "{:04x} writes {} {}: {} bytes{}", session_.opening.local_id,
               details.attention ? "attention" : "send", number, payload.size(),
               details.end_of_message ? ", end of message" : "");
  unfinished_[&machine_.host->send(session_, payload, details)] = number;
}

}  // namespace triplane::simulation
