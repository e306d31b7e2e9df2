// The SPX engine, `spx::Spx`: one header for each kind of event.
#pragma once

#include "protocols/netware/spx/acknowledge.hpp"
#include "protocols/netware/spx/close.hpp"
#include "protocols/netware/spx/open.hpp"
#include "protocols/netware/spx/receive.hpp"
#include "protocols/netware/spx/send.hpp"
#include "protocols/netware/spx/state.hpp"
#include "protocols/netware/spx/timers.hpp"
