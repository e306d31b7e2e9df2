// The ECB calls on one node of an in-process pair, and a libtriplane app on the other as their peer.
#pragma once

#include <gtest/gtest.h>
#include <triplane/ecb.h>
#include <triplane/triplane.h>

#include <atomic>
#include <deque>
#include <memory>
#include <string>
#include <thread>

namespace triplane::test {

// An ECB with a header fragment and a data fragment, whose routine counts its calls.
struct Block {
  explicit Block(WORD socket, std::string text = std::string(1458, '\0'));

  IPX_ECB ecb{};
  SPX_HEADER header{};
  std::string data;
  std::atomic<int> routine_calls = 0;
  std::atomic<std::thread::id> routine_thread;

  [[nodiscard]] int status() const { return __atomic_load_n(&ecb.status, __ATOMIC_ACQUIRE); }
  // The status, once the routine has run.
  [[nodiscard]] int outcome() const;
  [[nodiscard]] std::string received() const { return data.substr(0, ecb.dataLen - sizeof header); }
};

class EcbTest : public testing::Test {
 protected:
  struct Link {
    LONG session = 0;
    tp_handle peer = 0;
  };

  static constexpr WORD kOurs = 0x8060;
  static constexpr WORD kTheirs = 0x8070;

  void SetUp() override;
  void TearDown() override;

  // Blocks last until the test is over, and its routines have all run.
  template <class... Text>
  Block& block(Text... text) {
    return blocks_.emplace_back(kOurs, text...);
  }
  // One that is addressed to the peer.
  Block& call_block(WORD socket = kTheirs);
  Block& posted(LONG session);
  Block& posted_to_socket();
  Block& sent(LONG session, const std::string& text);
  void run_due_routines();

  Link connect(const tp_options& peer_options = {.size = sizeof(tp_options)}, BYTE retries = 0);
  tp_handle peer_calls();
  // Skips the peer's events of other kinds.
  tp_event peer_event(std::uint32_t kind);
  std::string peer_receives();
  void peer_sends(const Link& link, const std::string& text, std::uint32_t flags = 0, std::uint8_t type = 0);
  tp_info peer_info(const Link& link);
  [[nodiscard]] static SPX_SESSION2 status_of(LONG session);
  [[nodiscard]] static int window_of(LONG session);

  tp_app* peer_ = nullptr;
  tp_address our_node_{};
  tp_address their_node_{};

 private:
  std::deque<Block> blocks_;
};

}  // namespace triplane::test
