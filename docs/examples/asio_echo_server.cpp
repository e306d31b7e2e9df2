// Sends back whatever it is sent, on any number of SPX, ADSP or SPP connections: asio-echo-server spx:8060
#include <asio.hpp>
#include <iostream>
#include <triplane/asio.hpp>

asio::awaitable<void> echo(tp::Socket socket) {
  for (std::array<char, 4096> data;;) {
    const std::size_t size = co_await socket.async_read_some(asio::buffer(data), asio::use_awaitable);
    co_await asio::async_write(socket, asio::buffer(data, size), asio::use_awaitable);
  }
}

asio::awaitable<void> serve(tp::Acceptor acceptor) {
  std::cerr << "listening\n";
  for (;;) co_spawn(acceptor.get_executor(), echo(co_await acceptor.async_accept(asio::use_awaitable)), asio::detached);
}

int main(int argc, char** argv) try {
  asio::io_context io;
  tp::Acceptor acceptor{io, tp::parse_address(argc > 1 ? argv[1] : "spx:8060")};
  co_spawn(io, serve(std::move(acceptor)), [](const std::exception_ptr& error) { std::rethrow_exception(error); });
  io.run();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
