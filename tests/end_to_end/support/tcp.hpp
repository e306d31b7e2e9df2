// Blocking TCP on loopback, for the programs on either side of a bridge.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "mempool/descriptor.hpp"

namespace triplane::test {

// A call that fails, or waits longer than kPatience, throws std::system_error.
class TcpSocket {
 public:
  // On a free port.
  [[nodiscard]] static TcpSocket listen();
  // Takes "tcp:127.0.0.1:PORT", as `address` writes it.
  [[nodiscard]] static TcpSocket call(const std::string& address);

  [[nodiscard]] std::string address() const;
  [[nodiscard]] TcpSocket accept() const;

  void write(std::string_view bytes) const;
  // Writes until all is written or the peer has taken nothing for a second, and returns how much went.
  [[nodiscard]] std::size_t write_until_stalled(std::string_view bytes) const;
  void half_close() const;
  // Fewer bytes only at the end of the stream.
  [[nodiscard]] std::string read(std::size_t bytes = SIZE_MAX) const;

 private:
  explicit TcpSocket(int descriptor);

  Descriptor descriptor_;
};

}  // namespace triplane::test
