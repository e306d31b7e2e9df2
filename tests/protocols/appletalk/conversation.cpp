#include "tests/protocols/appletalk/conversation.hpp"

#include "protocols/appletalk/network.hpp"
#include "tests/support/fake_host.hpp"

namespace triplane::test {
namespace {

std::string open_parameters(std::uint16_t to, std::uint32_t attention, std::uint16_t version = 0x0100) {
  return number(version, 2) + number(to, 2) + number(attention, 4);
}

}  // namespace

Line Line::of(const Buffer& frame) {
  const Buffer adsp = from_text(Ddp::of(frame).data);
  return {adsp.at(12),
          {load32(&adsp[2]), load32(&adsp[6]), load16(&adsp[10]), load16(adsp.data())},
          {adsp.begin() + 13, adsp.end()}};
}

Line data(const Numbers& numbers, const std::string& bytes) { return {0x00, numbers, bytes}; }
Line ack(const Numbers& numbers) { return {0x80, numbers}; }
Line probe(const Numbers& numbers) { return {0xc0, numbers}; }
Line close_advice(const Numbers& numbers) { return {0x85, numbers}; }
Line reset(const Numbers& numbers) { return {0x86, numbers}; }
Line reset_ack(const Numbers& numbers) { return {0x87, numbers}; }
Line retransmit_advice(const Numbers& numbers) { return {0x88, numbers}; }
Line denial(std::uint16_t to) { return {0x84, {.id = 0}, open_parameters(to, 0)}; }

Line bytes(std::uint32_t first, std::uint32_t last, Numbers numbers) {
  numbers.first = first;
  return data(numbers, stream(first, last));
}

Line attention(Numbers numbers, std::uint16_t code, const std::string& bytes) {
  numbers.window = numbers.window.value_or(0);
  return {0x50, numbers, number(code, 2) + bytes};
}

Line attention_ack(Numbers numbers) {
  numbers.window = 0;
  return {0x90, numbers};
}

Line request(const Numbers& numbers, std::uint32_t attention, std::uint16_t version) {
  return {0x81, numbers, open_parameters(0, attention, version)};
}

Line open_ack(std::uint16_t to, const Numbers& numbers, std::uint32_t attention) {
  return {0x82, numbers, open_parameters(to, attention)};
}

Line request_and_ack(std::uint16_t to, const Numbers& numbers, std::uint32_t attention) {
  return {0x83, numbers, open_parameters(to, attention)};
}

struct End::Host : FakeHost<adsp::Adsp, appletalk::Layer> {
  using FakeHost::FakeHost;
};

static_assert(ConnectionEngine<adsp::Adsp, CheckedHost<adsp::Adsp>>);

End::End(Endpoint address, Mac mac)
    : host_(std::make_unique<Host>(Station{.up = true, .mac = mac, .address = address.node_address()})),
      address_(address) {
  host_->default_route = Route{.next_hop = mac == kOurMac ? kPeerMac : kOurMac, .framing = Framing::snap};
}

End::~End() = default;

RecordingHost& End::host() const { return *host_; }
SessionInfo End::info() const { return Host::info(session()); }
void End::listen(const Options& options) const { host_->listen(address_.socket, options); }
void End::accept() const { host_->accept(session()); }
void End::refuse(Refusal how) const { host_->refuse(session(), how); }
Send& End::send(const std::string& bytes, const Chunk& details) const { return host_->send(session(), bytes, details); }
void End::release() const { host_->release(session()); }
void End::reset() const { host_->reset(session()); }
void End::close() const { host_->close(session()); }
void End::abort() const { host_->abort(session()); }
void End::receive(Bytes frame) const { host_->receive(frame); }
void End::wait(Duration time) const { host_->advance(time); }
void End::burst(const std::function<void()>& events) const { host_->burst(events); }

void End::connect(Options options, Endpoint to) const {
  options.local_socket = address_.socket;
  host_->connect(to.address(Protocol::adsp), options);
}

Ddp Peer::datagram(const Line& line) const {
  const Numbers& numbers = line.numbers;
  return {.to = kUs,
          .from = address_,
          .type = 7,
          .data = number(numbers.id.value_or(kPeerId), 2) + number(numbers.first.value_or(0), 4) +
                  number(numbers.next.value_or(0), 4) + number(numbers.window.value_or(4096), 2) +
                  number(line.descriptor, 1) + line.data,
          .from_mac = mac_};
}

void Peer::expects(const Line& line, Where where) const {
  const testing::ScopedTrace trace(where.file_name(), static_cast<int>(where.line()), "expected here");
  std::vector<TimedFrame>& sent = us_->host().sent;
  ASSERT_FALSE(sent.empty()) << "nothing was sent";
  const Buffer frame = sent.front().bytes;
  sent.erase(sent.begin());

  const Ddp ddp = Ddp::of(frame);
  EXPECT_TRUE(ddp.to == address_ && ddp.to_mac == mac_ && ddp.from == kUs && ddp.type == 7) << to_hex(frame);
  EXPECT_EQ(load16(&frame[12]), 8 + 13 + ddp.data.size());
  const auto [descriptor, numbers, payload] = Line::of(frame);
  EXPECT_EQ(descriptor, line.descriptor);
  EXPECT_EQ(payload, line.data);
  EXPECT_EQ(numbers.first, line.numbers.first ? line.numbers.first : numbers.first);
  EXPECT_EQ(numbers.next, line.numbers.next ? line.numbers.next : numbers.next);
  EXPECT_EQ(numbers.window, line.numbers.window ? line.numbers.window : numbers.window);
  EXPECT_EQ(numbers.id, line.numbers.id ? line.numbers.id : numbers.id);
}

void Peer::expects_nothing(Duration time, Where where) const {
  const testing::ScopedTrace trace(where.file_name(), static_cast<int>(where.line()), "expected here");
  us_->wait(time);
  for (const Line& line : takes()) ADD_FAILURE() << "sent descriptor " << to_hex(Bytes(&line.descriptor, 1));
}

void Peer::expects_after(Duration time, const Line& line, Where where) const {
  expects_nothing(time - 1ms, where);
  us_->wait(1ms);
  expects(line, where);
}

std::vector<Line> Peer::takes() const {
  std::vector<Line> lines;
  for (const TimedFrame& frame : us_->host().take_sent()) lines.push_back(Line::of(frame.bytes));
  return lines;
}

void AdspConversation::establish(const Setting& setting) {
  us.connect({.receive_window = setting.buffers});
  peer.expects(request());
  us.wait(setting.round_trip);
  peer.sends(request_and_ack(kOurId, {.window = setting.window}));
  peer.expects(open_ack(kPeerId));
}

}  // namespace triplane::test
