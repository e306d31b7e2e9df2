// The whole engine for IPC's reliable messages.
#pragma once

#include "protocols/vines/ipc/close.hpp"
#include "protocols/vines/ipc/open.hpp"
#include "protocols/vines/ipc/receive.hpp"
#include "protocols/vines/ipc/send.hpp"
#include "protocols/vines/ipc/timers.hpp"
