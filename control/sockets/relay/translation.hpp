// Addresses and errors, between the socket calls and libtriplane.
#pragma once

#include <system_error>
#include <triplane/triplane.hpp>

#include "control/sockets/calls.hpp"

namespace triplane::sockets {

[[nodiscard]] tp_protocol protocol_of(Kind kind);

// Only IPX's addresses have room for the type.
[[nodiscard]] sockaddr to_sockaddr(const tp::Address& address, std::uint8_t type = 0);
[[nodiscard]] tp::Address from_sockaddr(Kind kind, const sockaddr& address);
[[nodiscard]] std::uint8_t packet_type_in(const sockaddr& address);

[[nodiscard]] int errno_of(int error);

// Ends the handling of a call, which the program sees fail with this errno value.
[[noreturn]] inline void refuse(int error) { throw std::system_error{error, std::generic_category()}; }

}  // namespace triplane::sockets
