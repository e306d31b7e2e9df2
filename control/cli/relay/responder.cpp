#include "control/cli/relay/responder.hpp"

#include "control/cli/support/attach.hpp"

namespace triplane::cli {

Responder::Responder(Loop& loop, Dispatcher& dispatcher, const tp::Event& request, bool echo)
    : Task{loop}, caller_{dispatcher, request}, echo_{echo} {
  caller_.attach(*this);
  caller_.accept();
}

void Responder::step() {
  if ((echo_ ? pass(caller_, caller_) : discard(caller_)).pieces != 0) wake();
  if (caller_.stage() != Stage::closed) return;
  if (const auto& trouble = caller_.trouble()) say(trouble->what());
  finish();
}

PortResponder::PortResponder(Loop& loop, Dispatcher& dispatcher, const PortEnd::Setup& setup, bool echo)
    : Task{loop}, dispatcher_{dispatcher}, setup_{setup}, echo_{echo} {
  dispatcher.add(setup.port, [this](tp::Event& event) { handle(event); });
}

void PortResponder::handle(tp::Event& event) {
  if (event.kind == TP_EVENT_CLOSED) throw api_failure("cannot go on listening", event.error);
  if (event.kind == TP_EVENT_DATA && echo_) end_for(event.peer).handle(event);
  if (event.kind != TP_EVENT_SENT) return;
  if (const auto found = peers_.find(event.tag); found != peers_.end()) found->second.end->handle(event);
}

PortEnd& PortResponder::end_for(const tp::Address& peer) {
  const auto [known, is_new] = tags_.try_emplace(from_api(peer), setup_.tag + 1);
  if (is_new) {
    ++setup_.tag;
    setup_.peer = peer;
    peers_[setup_.tag] = {known->first, std::make_unique<PortEnd>(dispatcher_, setup_)};
    peers_[setup_.tag].end->attach(*this);
  }
  return *peers_[known->second].end;
}

void PortResponder::step() {
  std::erase_if(peers_, [this](const auto& entry) {
    PortEnd& end = *entry.second.end;
    end.service();
    pass(end, end);
    const bool done = end.idle() || end.stage() == Stage::closed;
    if (done) tags_.erase(entry.second.address);
    return done;
  });
}

}  // namespace triplane::cli
