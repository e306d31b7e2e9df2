// Sends one message and prints the answer: client spx:PAYROLL@004b hello
#include <iostream>
#include <triplane/triplane.hpp>

int main(int argc, char** argv) try {
  if (argc != 3) throw std::invalid_argument{"usage: client ADDRESS MESSAGE"};
  tp::App app;
  const tp::Handle connection = app.connect(app.resolve(argv[1]));

  for (;;) {
    for (const tp::Event& event : app.poll()) {
      if (event.kind == TP_EVENT_CONNECTED) {
        if (app.send(connection, tp::message(argv[2])) == tp::Send::full) throw tp::Error{TP_E_AGAIN};
      } else if (event.kind == TP_EVENT_DATA) {
        // A long message comes a packet at a time.
        std::cout << tp::data(event);
        if ((event.flags & TP_END_OF_MESSAGE) != 0) app.close(connection);
      } else if (event.kind == TP_EVENT_CLOSED) {
        if (event.error != TP_E_PEER_CLOSED) tp::check(event.error);
        std::cout << '\n';
        return 0;
      }
    }
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
