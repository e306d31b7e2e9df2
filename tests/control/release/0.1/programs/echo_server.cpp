// Sends every message back to its sender, on any number of SPX, ADSP or SPP connections: echo-server spx:8060
#include <deque>
#include <iostream>
#include <map>
#include <triplane/triplane.hpp>

// Data that waits for room to be sent stays on loan, which closes that one caller's window.
struct Echo {
  tp::Loan loan;
  tp_message message;
};

int main(int argc, char** argv) try {
  if (argc != 2) throw std::invalid_argument{"usage: echo-server ADDRESS"};
  tp::App app;
  const tp::Listener listener = app.listen(tp::parse_address(argv[1]));
  std::cerr << "listening\n";

  std::map<tp::Handle, std::deque<Echo>> waiting;
  for (;;) {
    for (tp::Event& event : app.poll()) {
      if (event.kind == TP_EVENT_REQUEST) app.accept(event.handle);
      if (event.kind == TP_EVENT_CLOSED) waiting.erase(event.handle);
      if (event.kind == TP_EVENT_DATA) {
        waiting[event.handle].push_back({app.keep(event), tp::message(tp::data(event), event.flags)});
      }
    }
    for (auto& [connection, echoes] : waiting) {
      while (!echoes.empty() && app.send(connection, echoes.front().message) == tp::Send::queued) echoes.pop_front();
    }
    std::erase_if(waiting, [](const auto& entry) { return entry.second.empty(); });
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
