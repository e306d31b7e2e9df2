#include "tests/control/ecb/fixture.hpp"

#include <endian.h>

#include "tests/control/ecb/nodes.hpp"
#include "tests/end_to_end/support/process.hpp"
#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

void count_call(IPX_ECB* ecb) {
  auto& block = *reinterpret_cast<Block*>(ecb->next);
  block.routine_thread = std::this_thread::get_id();
  ++block.routine_calls;
}

tp_app* attach_to(std::size_t side, tp_address& node) {
  const std::string path = node_socket(side);
  const tp_attach_options options{.size = sizeof options, .socket_path = path.c_str()};
  tp_app* app = nullptr;
  tp_node_info info{.size = sizeof info};
  require(tp_attach(&options, &app) == TP_OK && tp_node_status(app, TP_SPX, &info) == TP_OK, "cannot attach");
  node = info.address;
  return app;
}

}  // namespace

Block::Block(WORD socket, std::string text) : data(std::move(text)) {
  ecb.next = reinterpret_cast<IPX_ECB*>(this);
  ecb.ESRAddress = reinterpret_cast<LONG>(count_call);
  ecb.socket = socket;
  ecb.fragCount = 2;
  ecb.fragList[0] = {&header, sizeof header};
  ecb.fragList[1] = {data.data(), data.size()};
}

int Block::outcome() const {
  require(eventually([this] { return routine_calls != 0; }), "the service routine was not called");
  return status();
}

void EcbTest::SetUp() {
  tp_detach(attach_to(0, our_node_));
  peer_ = attach_to(1, their_node_);
  setenv("TRIPLANE_SOCKET", node_socket(0).c_str(), 1);
  CSPXSetTimersAndCounters(540, 108, 54, 10, 2000);

  // The last test's apps may still be leaving.
  WORD socket = kOurs;
  ASSERT_TRUE(eventually([&] { return CIPXOpenSocketRTag(&socket, nullptr) == SPX_OK; }));
  const tp_address address{.socket = kTheirs, .protocol = TP_SPX};
  tp_handle listener = 0;
  ASSERT_TRUE(eventually([&] { return tp_listen(peer_, &address, nullptr, &listener) == TP_OK; }));
}

void EcbTest::TearDown() {
  CIPXCloseSocket(kOurs);
  setenv("TRIPLANE_SOCKET", node_socket(0).c_str(), 1);
  run_due_routines();
  tp_detach(peer_);
}

// Routines run in order, so one more shows that the earlier ones are done.
void EcbTest::run_due_routines() {
  Block last(0);
  LONG session = 0;
  CSPXSetTimersAndCounters(0, 0, 0, 0, 2000);
  ASSERT_EQ(CIPXOpenSocketRTag(&last.ecb.socket, nullptr), SPX_OK);
  ASSERT_EQ(CSPXListenForConnection(0, 0, &session, &last.ecb), SPX_OK);
  CSPXAbortConnection(session);
  EXPECT_EQ(last.outcome(), SPX_CONNECTION_FAILED);
  CIPXCloseSocket(last.ecb.socket);
}

Block& EcbTest::call_block(WORD socket) {
  Block& call = block();
  call.ecb.fragCount = 1;
  call.header.destNet = htobe32(their_node_.network);
  for (int byte = 0; byte < 6; ++byte)
    call.header.destNode[byte] = static_cast<BYTE>(their_node_.node >> (40 - 8 * byte));
  call.header.destSocket = htobe16(socket);
  return call;
}

Block& EcbTest::posted(LONG session) {
  Block& made = block();
  require(CSPXListenForConnectedPacket(&made.ecb, session) == SPX_OK, "cannot post to the session");
  return made;
}

Block& EcbTest::posted_to_socket() {
  Block& made = block();
  require(CSPXListenForSequencedPacket(&made.ecb) == SPX_OK, "cannot post to the socket");
  return made;
}

Block& EcbTest::sent(LONG session, const std::string& text) {
  Block& made = block(text);
  require(CSPXSendSequencedPacket(session, &made.ecb) == SPX_OK, "cannot send");
  return made;
}

EcbTest::Link EcbTest::connect(const tp_options& peer_options, BYTE retries) {
  Link link;
  Block& call = call_block();
  require(CSPXEstablishConnection(retries, ENABLE_WATCHDOG, &link.session, &call.ecb) == SPX_OK, "cannot call");
  link.peer = peer_event(TP_EVENT_REQUEST).handle;
  require(tp_accept(peer_, link.peer, &peer_options) == TP_OK, "cannot accept");
  peer_event(TP_EVENT_CONNECTED);
  require(call.outcome() == SPX_OK, "the call failed");
  return link;
}

tp_handle EcbTest::peer_calls() {
  tp_address address = our_node_;
  address.socket = kOurs;
  tp_handle connection = 0;
  require(tp_connect(peer_, &address, nullptr, &connection) == TP_OK, "the peer cannot call");
  return connection;
}

tp_event EcbTest::peer_event(std::uint32_t kind) {
  tp_event event{};
  while (event.kind != kind) require(tp_poll(peer_, &event, sizeof event, 1, 120'000) == 1, "the peer heard nothing");
  return event;
}

std::string EcbTest::peer_receives() {
  const tp_event event = peer_event(TP_EVENT_DATA);
  std::string text(static_cast<const char*>(event.data), event.length);
  tp_release(peer_, &event.buffer, 1);
  return text;
}

void EcbTest::peer_sends(const Link& link, const std::string& text, std::uint32_t flags, std::uint8_t type) {
  const tp_message message{
      .size = sizeof message, .data = text.data(), .length = text.size(), .flags = flags, .type = type};
  require(tp_send(peer_, link.peer, &message) >= 0, "the peer cannot send");
}

tp_info EcbTest::peer_info(const Link& link) {
  tp_info info{.size = sizeof info};
  require(tp_status(peer_, link.peer, &info) == TP_OK, "the peer has no status");
  return info;
}

SPX_SESSION2 EcbTest::status_of(LONG session) {
  SPX_SESSION2 status{};
  require(CSPXGetConnectionStatus2(session, &status, sizeof status) == SPX_OK, "the session has no status");
  return status;
}

int EcbTest::window_of(LONG session) {
  const SPX_SESSION2 status = status_of(session);
  return static_cast<WORD>(be16toh(status.sAllocNumber) - be16toh(status.sAckNumber) + 1);
}

}  // namespace triplane::test
