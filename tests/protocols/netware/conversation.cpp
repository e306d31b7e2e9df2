#include "tests/protocols/netware/conversation.hpp"

namespace triplane::test {

static_assert(ConnectionEngine<spx::Spx, CheckedHost<spx::Spx>> && EngineHost<CheckedHost<spx::Spx>>);

void Us::connect(Options options, const Address& to) const {
  options.local_socket = kOurSocket.socket;
  host.connect(to, options);
}

void Us::accept() const { host.accept(session()); }
Send& Us::send(std::string_view text, const Chunk& details) const { return host.send(session(), text, details); }
void Us::close() const { host.close(session()); }
void Us::wait(Duration time) const { host.advance(time); }

void Us::send_each(std::string_view letters) const {
  host.burst([&] {
    for (const char letter : letters) send({&letter, 1});
  });
}

void Peer::sends(Says says) const {
  SpxFrame frame = envelope;
  says.allocation = says.allocation.value_or(allocation);
  frame.says = std::move(says);
  host_.receive(frame.bytes());
}

void Peer::requests(Says says, std::uint16_t destination_id) const {
  Peer caller = *this;
  caller.envelope.destination_id = destination_id;
  caller.sends(ack_request(std::move(says)));
}

SpxFrame Peer::expects(const Says& wanted) const {
  if (host_.sent.empty()) {
    ADD_FAILURE() << "nothing was sent, but the peer expects " << wanted;
    return {};
  }
  SpxFrame frame = SpxFrame::read(host_.sent.front().bytes);
  host_.sent.erase(host_.sent.begin());
  const Says& got = frame.says;
  const auto fits = [](const auto& number, const auto& expected) { return !expected || number == expected; };
  EXPECT_TRUE(got.control == wanted.control && got.type == wanted.type && got.text == wanted.text &&
              fits(got.sequence, wanted.sequence) && fits(got.next, wanted.next) &&
              fits(got.allocation, wanted.allocation))
      << "     got " << got << "\nexpected " << wanted;
  return frame;
}

SpxFrame Peer::expects_after(Duration silence, const Says& wanted) const {
  expects_nothing(silence - 1ms);
  host_.advance(1ms);
  return expects(wanted);
}

void Peer::expects_nothing(Duration time) const {
  host_.advance(time);
  for (const TimedFrame& frame : host_.take_sent()) {
    ADD_FAILURE() << "unexpected at " << (frame.at - kStart) / 1ms << " ms: " << SpxFrame::read(frame.bytes).says;
  }
}

void Peer::expect_no_data_for(Duration time) const {
  host_.advance(time);
  for (const TimedFrame& frame : host_.take_sent()) {
    EXPECT_THAT(SpxFrame::read(frame.bytes).says.control, testing::AnyOf(0x80, 0xc0));
  }
}

void Peer::stays_alive_for(Duration time, const Says& answer) const {
  for (const Instant end = host_.now() + time; host_.now() < end;) {
    expect_no_data_for(1s);
    sends(answer);
  }
}

Conversation strangers() {
  const auto host = std::make_shared<SpxHost>(station_at(kOurMac));
  return {Us(host), Peer(*host)};
}

Conversation listening(const Options& options) {
  Conversation conversation = strangers();
  conversation.us.host.listen(kOurSocket.socket, options);
  return conversation;
}

Conversation established(const Terms& terms) {
  Conversation conversation = strangers();
  conversation.peer.allocation = terms.peer_allocation;
  conversation.us.connect(terms.options);
  conversation.peer.expects(ack_request());
  conversation.peer.sends(ack());
  return conversation;
}

}  // namespace triplane::test
