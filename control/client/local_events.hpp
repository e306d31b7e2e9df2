// What the library keeps for the events that it makes itself: of early sends and of look-ups.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "control/client/handles.hpp"
#include "protocols/common/address_text.hpp"

namespace triplane::client {

// The sends of a connection that is not open yet.
struct EarlySends {
  struct Message {
    tp_message header;
    std::vector<std::uint8_t> bytes;
  };

  Record* record;
  std::deque<Message> messages;
  std::uint32_t charged = 0;
  bool connected = false;
  bool then_close = false;
};

struct Lookup {
  Record* record;
  bool first_only;
};

struct LocalEvent {
  Record* record;
  tp_event event;
  std::optional<Name> name;
};

// The name in a TP_EVENT_FOUND, until the next poll.
struct LentName {
  Name name;
  tp_name view;
};

}  // namespace triplane::client
