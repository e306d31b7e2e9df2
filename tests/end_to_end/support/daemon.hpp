// A real `triplane run` on one end of the cable.
#pragma once

#include <memory>
#include <string>

#include "tests/end_to_end/support/network.hpp"
#include "tests/end_to_end/support/process.hpp"

namespace triplane::test {

struct DaemonSetup {
  unsigned workers = 3;
  // Sets the addresses that `address` gives. Without, `more_config` may have [ipx], [appletalk] and [vines].
  bool fixed_addresses = true;
  std::string more_config;  // TOML, which follows the last key of [dataplane].
  std::string driver = "af_packet";
};

// Starts at once. The first call that needs it waits until it is ready, so two of them start side by side.
class RunningDaemon {
 public:
  explicit RunningDaemon(const std::string& interface, const DaemonSetup& setup = {});

  [[nodiscard]] Process& process() { return process_; }
  [[nodiscard]] std::string socket();
  // A command line, such as that of {"listen", "spx:8060"}, for this daemon.
  [[nodiscard]] Words command(Words arguments);
  // Starts `listen` or `bridge`, and waits until it is listening.
  [[nodiscard]] std::unique_ptr<Process> serve(const Words& arguments, const Streams& streams = {});
  // From the short form, such as "spx:8060", what the other end must call.
  [[nodiscard]] std::string address(const std::string& short_form);

 private:
  void wait_until_ready();

  Scratch scratch_;
  unsigned number_;
  Process process_;
  bool ready_ = false;
};

}  // namespace triplane::test
