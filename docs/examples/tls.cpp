// TLS over SPX, ADSP or SPP, which have no encryption of their own. The server echoes each line.
//   tls serve spx:8443 cert.pem key.pem
//   tls call spx:8443 cert.pem HOSTNAME LINE
#include <asio.hpp>
#include <asio/ssl.hpp>
#include <iostream>
#include <triplane/asio.hpp>

using Tls = asio::ssl::stream<tp::Socket>;

constexpr std::size_t kLongestLine = 65536;

asio::awaitable<void> echo(Tls stream) {
  co_await stream.async_handshake(Tls::server, asio::use_awaitable);
  for (std::string text;;) {
    auto unread = asio::dynamic_buffer(text, kLongestLine);
    const std::size_t size = co_await asio::async_read_until(stream, unread, '\n', asio::use_awaitable);
    co_await asio::async_write(stream, asio::buffer(text, size), asio::use_awaitable);
    text.erase(0, size);
  }
}

asio::awaitable<void> serve(tp::Acceptor acceptor, asio::ssl::context& tls) {
  std::cerr << "listening\n";
  for (;;) {
    tp::Socket socket = co_await acceptor.async_accept(asio::use_awaitable);
    co_spawn(acceptor.get_executor(), echo(Tls{std::move(socket), tls}), asio::detached);
  }
}

// The client blocks, to show that form.
std::string call(Tls stream, const tp::Address& server, const std::string& host_name, const std::string& line) {
  stream.set_verify_mode(asio::ssl::verify_peer);
  stream.set_verify_callback(asio::ssl::host_name_verification{host_name});
  stream.next_layer().connect(server);
  stream.handshake(Tls::client);
  asio::write(stream, asio::buffer(line + '\n'));
  std::string answer;
  asio::read_until(stream, asio::dynamic_buffer(answer, kLongestLine), '\n');
  return answer;
}

int main(int argc, char** argv) try {
  const std::vector<std::string> words{argv + 1, argv + argc};
  asio::ssl::context tls{asio::ssl::context::tlsv13};
  asio::io_context io;
  if (words.size() == 4 && words[0] == "serve") {
    tls.use_certificate_chain_file(words[2]);
    tls.use_private_key_file(words[3], asio::ssl::context::pem);
    co_spawn(io, serve(tp::Acceptor{io, tp::parse_address(words[1])}, tls),
             [](const std::exception_ptr& error) { std::rethrow_exception(error); });
    io.run();
  } else if (words.size() == 5 && words[0] == "call") {
    tls.load_verify_file(words[2]);
    std::cout << call(Tls{tp::Socket{io}, tls}, tp::Resolver{io}.resolve(words[1]), words[3], words[4]);
  } else {
    throw std::invalid_argument{"usage: tls serve ADDRESS CERT KEY, or tls call ADDRESS CERT HOSTNAME LINE"};
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
