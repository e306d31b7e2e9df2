// A bounded table of things heard on the network, which forgets each one when it has not been heard for three minutes.
#pragma once

#include <list>
#include <map>

#include "protocols/common/time.hpp"

namespace triplane::netware {

// RIP and SAP repeat themselves every minute, and an entry outlives two lost broadcasts.
inline constexpr Duration kBroadcastInterval = 60s;
inline constexpr Duration kLifetime = 3 * kBroadcastInterval;

template <class Key, class Value>
class AgingMap {
 public:
  struct Entry {
    Key key;
    Value value;
    Instant heard;
  };

  explicit AgingMap(std::size_t capacity) : capacity_(capacity) {}

  // False if the entry that had been silent longest had to make way.
  bool put(const Key& key, Value value, Instant now) {
    erase(key);
    const bool had_room = index_.size() < capacity_;
    if (!had_room) erase(by_age_.front().key);
    index_.emplace(key, by_age_.insert(by_age_.end(), Entry{key, std::move(value), now}));
    return had_room;
  }

  [[nodiscard]] const Value* find(const Key& key) const {
    const auto found = index_.find(key);
    return found == index_.end() ? nullptr : &found->second->value;
  }

  void erase(const Key& key) {
    if (const auto node = index_.extract(key)) by_age_.erase(node.mapped());
  }

  // Returns when the next entry is due to go.
  Instant expire(Instant now) {
    while (!by_age_.empty() && now >= by_age_.front().heard + kLifetime) erase(by_age_.front().key);
    return by_age_.empty() ? kNever : by_age_.front().heard + kLifetime;
  }

  [[nodiscard]] const std::list<Entry>& entries() const { return by_age_; }

 private:
  std::size_t capacity_;
  std::list<Entry> by_age_;
  std::map<Key, typename std::list<Entry>::iterator> index_;
};

}  // namespace triplane::netware
