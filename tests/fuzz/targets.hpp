// The fuzz targets: each is a function that takes any bytes, and throws or crashes if it finds a fault.
//
// To add one, declare it here, define it in a file of its own, and name it in meson.build.
#pragma once

#include "protocols/common/bytes.hpp"

namespace triplane::fuzz::target {

// Two hosts of one transport, whose apps, clock and cable the input controls, with header prediction and without.
void spx(Bytes input);
void adsp(Bytes input);
void spp(Bytes input);
void ipc(Bytes input);

// Two nodes of one network, with the frame parsers in front of them.
void netware(Bytes input);
void appletalk(Bytes input);
void vines(Bytes input);

// An app without the library, against a real node.
void rings(Bytes input);
void control(Bytes input);

void addresses(Bytes input);
void configuration(Bytes input);

}  // namespace triplane::fuzz::target
