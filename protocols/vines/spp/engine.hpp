// The whole SPP engine.
#pragma once

#include "protocols/vines/spp/close.hpp"
#include "protocols/vines/spp/open.hpp"
#include "protocols/vines/spp/receive.hpp"
#include "protocols/vines/spp/send.hpp"
#include "protocols/vines/spp/timers.hpp"
