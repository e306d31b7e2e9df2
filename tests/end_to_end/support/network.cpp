#include "tests/end_to_end/support/network.hpp"

#include <fmt/format.h>
#include <pcap/pcap.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <system_error>

#include "tests/end_to_end/support/process.hpp"
#include "tests/support/require.hpp"

namespace triplane::test {
namespace {

// An ordinary user's PATH often lacks the folders that hold ip and nft.
void administer(const std::string& tool, const std::string& option, const std::string& script) {
  const Scratch scratch;
  const std::string in_sbin = "/usr/sbin/" + tool;
  run({access(in_sbin.c_str(), X_OK) == 0 ? in_sbin : tool, option, scratch.write("script", script)});
}

void ip(const std::string& script) { administer("ip", "-batch", script); }

// Without an IPv6 address the kernel says nothing on the link.
std::string raise_quietly(const Words& interfaces) {
  std::string script;
  for (const std::string& name : interfaces) {
    std::ofstream{fmt::format("/proc/sys/net/ipv6/conf/{}/disable_ipv6", name)} << 1;
    script += fmt::format("link set {} up\n", name);
  }
  return script;
}

bool become_root_of_user_namespace() {
  const uid_t user = geteuid();
  const gid_t group = getegid();
  if (unshare(CLONE_NEWUSER | CLONE_NEWNET) != 0) return false;
  const auto set = [](const std::string& file, const std::string& value) {
    return static_cast<bool>(std::ofstream{"/proc/self/" + file} << value << std::flush);
  };
  return set("setgroups", "deny") && set("uid_map", fmt::format("0 {} 1", user)) &&
         set("gid_map", fmt::format("0 {} 1", group));
}

template <class Action>
std::optional<std::string> refusal_of(const char* what, const Action& action) {
  try {
    action();
    return std::nullopt;
  } catch (const Violation& refusal) {
    return fmt::format("this host does not allow {}: {}", what, refusal.what());
  }
}

}  // namespace

std::optional<std::string> enter_private_network() {
  if (unshare(CLONE_NEWNET) != 0 && !become_root_of_user_namespace()) {
    return "a network namespace needs root or user namespaces, and neither is allowed here: " +
           std::generic_category().message(errno);
  }
  return refusal_of("veth pairs", [] { ip("link set lo up\nlink add trial type veth\nlink delete trial\n"); });
}

void lay_cable() {
  ip("link add left address 02:00:00:00:00:01 type veth peer name right address 02:00:00:00:00:02\n");
  ip(raise_quietly({kLeft, kRight}));
}

std::optional<std::string> lay_lossy_cable() {
  return refusal_of("a bridge with nftables", [] {
    ip("link add middle type bridge mcast_snooping 0\n"
       "link add left address 02:00:00:00:00:01 type veth peer name middle-left\n"
       "link add right address 02:00:00:00:00:02 type veth peer name middle-right\n"
       "link set middle-left master middle\n"
       "link set middle-right master middle\n");
    ip(raise_quietly({"middle", "middle-left", "middle-right", kLeft, kRight}));
    set_loss(0);
  });
}

std::optional<std::string> bridge_tap() {
  return refusal_of("a bridge", [] {
    ip("link add right address 02:00:00:00:00:02 type bridge mcast_snooping 0\nlink set left master right\n");
    ip(raise_quietly({kLeft, kRight}));
  });
}

void set_loss(unsigned percent) {
  std::string script =
      "add table bridge cable\n"
      "add chain bridge cable loss { type filter hook forward priority 0; }\n"
      "flush chain bridge cable loss\n";
  if (percent > 0) script += fmt::format("add rule bridge cable loss numgen random mod 100 <= {} drop\n", percent - 1);
  administer("nft", "--file", script);
}

// Each direction is recorded where it arrives.
Wiretap::Wiretap() {
  for (const char* interface : {kLeft, kRight}) {
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    pcap_t* end = pcap_create(interface, error.data());
    require(end != nullptr, error.data());
    ends_.push_back(end);
    pcap_set_snaplen(end, 1600);
    pcap_set_buffer_size(end, 16 << 20);
    pcap_set_immediate_mode(end, 1);
    pcap_set_tstamp_precision(end, PCAP_TSTAMP_PRECISION_NANO);
    require(pcap_activate(end) >= 0 && pcap_setdirection(end, PCAP_D_IN) == 0 &&
                pcap_setnonblock(end, 1, error.data()) == 0,
            pcap_geterr(end));
  }
}

Wiretap::~Wiretap() { std::ranges::for_each(ends_, pcap_close); }

std::vector<TimedFrame> Wiretap::frames() {
  std::vector<TimedFrame> seen;
  for (pcap_t* end : ends_) {
    pcap_pkthdr* header = nullptr;
    const u_char* bytes = nullptr;
    while (pcap_next_ex(end, &header, &bytes) == 1) {
      const auto time = std::chrono::seconds{header->ts.tv_sec} + std::chrono::nanoseconds{header->ts.tv_usec};
      seen.push_back({Instant{std::chrono::duration_cast<Duration>(time)}, {bytes, bytes + header->caplen}});
    }
  }
  std::ranges::stable_sort(seen, {}, &TimedFrame::at);
  return seen;
}

}  // namespace triplane::test
