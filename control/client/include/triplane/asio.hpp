// libtriplane for Asio: SPX, ADSP and SPP as streams, ports for IPC and datagrams, and name look-ups.
//
// Each operation has a blocking form, which throws std::system_error, and an asynchronous one, which takes any
// completion token and can be cancelled through its slot. Objects of one attachment are for one thread or strand.
#ifndef TRIPLANE_ASIO_HPP
#define TRIPLANE_ASIO_HPP

#include <triplane/asio/acceptor.hpp>
#include <triplane/asio/port.hpp>
#include <triplane/asio/resolver.hpp>
#include <triplane/asio/socket.hpp>

#endif
