// One worker's sessions of one engine: where they live, their IDs, and how packets find them.
#pragma once

#include <new>

#include "dataplane/sessions/connection_ids.hpp"
#include "dataplane/sessions/peer_index.hpp"
#include "dataplane/sessions/session.hpp"
#include "dataplane/settings.hpp"
#include "mempool/numa.hpp"

namespace triplane {

struct TableSettings {
  Steering steering;
  std::uint32_t worker = 0;
  std::uint32_t capacity = 0;
  int node = kUnknownNode;
  std::uint32_t random = 0;
};

// Places for sessions whose ID is their place.
class PlacesById {
 public:
  explicit PlacesById(const TableSettings& settings)
      : range_(settings.steering.ids_of(settings.worker)), ids_(range_, settings.random) {}

  [[nodiscard]] std::uint32_t count() const { return range_.count; }
  [[nodiscard]] std::uint32_t high_water() const { return range_.count; }
  [[nodiscard]] std::uint32_t place_of(std::uint16_t id) const { return id - range_.first; }

  [[nodiscard]] std::optional<std::uint32_t> take(SessionLinks& links, Instant now) {
    const auto id = ids_.take(now);
    if (!id) return std::nullopt;
    links.id = *id;
    return place_of(*id);
  }

  void give_back(std::uint32_t /*place*/, const SessionLinks& links, Instant now) { ids_.give_back(links.id, now); }

 private:
  IdRange range_;
  NodeIds ids_;
};

// Places for socket pairs, of which there can be many more than IDs. An ID leads to the last session that was given
// it, which is enough for the replies to an open.
class PlacesByPair {
 public:
  explicit PlacesByPair(const TableSettings& settings)
      : capacity_(settings.capacity),
        places_(capacity_),
        ids_(settings.steering.ids_of(settings.worker), settings.random),
        latest_(1 << 16) {}

  [[nodiscard]] std::uint32_t count() const { return capacity_; }
  [[nodiscard]] std::uint32_t high_water() const { return places_.high_water(); }
  [[nodiscard]] std::uint32_t place_of(std::uint16_t id) const { return latest_[id]; }

  // A session that comes with an ID keeps it.
  [[nodiscard]] std::optional<std::uint32_t> take(SessionLinks& links, Instant /*now*/) {
    const auto place = places_.take();
    if (!place || links.id != 0) return place;
    const auto id = ids_.take(local_socket(links));
    if (!id) {
      places_.give_back(*place);
      return std::nullopt;
    }
    links.id = *id;
    links.holds_id = true;
    latest_[*id] = *place;
    return place;
  }

  void give_back(std::uint32_t place, const SessionLinks& links, Instant /*now*/) {
    if (links.holds_id) ids_.give_back(local_socket(links), links.id);
    places_.give_back(place);
  }

 private:
  static std::uint8_t local_socket(const SessionLinks& links) { return static_cast<std::uint8_t>(links.key.detail); }

  std::uint32_t capacity_;
  IndexPool places_;
  SocketIds ids_;
  LazyArray<std::uint32_t> latest_;
};

template <class E>
class SessionTable {
 public:
  using Entry = SessionWith<typename E::State>;
  static_assert(sizeof(Entry) <= 320, "an idle connection has 384 bytes, with its share of the index");
  static_assert(kMostAdspSessions <= PeerIndex::kMaxPlaces);

  explicit SessionTable(const TableSettings& settings)
      : places_(settings),
        capacity_(std::min(settings.capacity, places_.count())),
        entries_(places_.count() + 1),
        steering_(settings.steering),
        index_(capacity_),
        elections_(E::kKeying == Keying::peer_node ? capacity_ : 1) {
    const std::array mappings{&entries_.mapping(), &index_.mapping(), &elections_.mapping()};
    for (const Mapping* mapping : mappings) place_on_node(mapping->bytes(), settings.node);
    // One small page is touched, to see where pages really come from. No huge page can hold it, so it is the last.
    Session& last = entries_[places_.count()];
    last.generation = 1;
    node_ = node_of_memory(&last.generation);
    for (const Mapping* mapping : mappings) mapping->prefer_huge_pages();
  }

  // A live session with a fresh State, not yet indexed; or null when no place or no ID is free.
  [[nodiscard]] Entry* create(const PeerKey& key, Instant now, std::uint16_t given_id = 0) {
    if (size_ == capacity_) return nullptr;
    SessionLinks links{.key = key, .id = given_id};
    const auto place = places_.take(links, now);
    if (!place) return nullptr;

    const std::uint32_t generation = entries_[*place].head().generation;
    Entry& entry = *new (&entries_[*place]) Entry();
    Session& session = entry;
    static_cast<SessionLinks&>(session) = links;
    session.generation = generation + 1;
    session.protocol = E::kProtocol;
    session.live = true;
    ++size_;
    return &entry;
  }

  // The session must be in no index, and on no list.
  void free(Session& session, Instant now) {
    places_.give_back(place_of(session), session, now);
    --size_;
  }

  // Any number is safe in these two. What they find may be dead, or another connection's.
  [[nodiscard]] Entry* at(std::uint32_t place) const { return place < places_.count() ? &entries_[place] : nullptr; }
  [[nodiscard]] Entry* by_id(std::uint16_t id) const { return at(places_.place_of(id)); }

  // These touch no session. Where there is none they give a blank entry, which is never live.
  [[nodiscard]] Entry& at_or_blank(std::uint32_t place) const { return entries_[std::min(place, places_.count())]; }
  [[nodiscard]] Entry& likely_by_id(std::uint16_t id) const { return at_or_blank(places_.place_of(id)); }
  [[nodiscard]] Entry& likely_by_signature(Signature of_key) const { return at_or_blank(index_.guess(of_key)); }

  [[nodiscard]] Signature signature(const PeerKey& key) const { return static_cast<Signature>(steering_.hash(key)); }
  [[nodiscard]] const PeerIndex& index() const { return index_; }

  [[nodiscard]] Entry* by_key(const PeerKey& key) const {
    return at(index_.find(signature(key), [&](std::uint32_t place) { return entries_[place].head().key == key; }));
  }

  // False when the key is taken.
  [[nodiscard]] bool add_to_index(Session& session) {
    session.indexed = by_key(session.key) == nullptr;
    if (session.indexed) index_.insert(place_of(session), key_signatures());
    return session.indexed;
  }

  void remove_from_index(Session& session) {
    if (session.indexed) index_.erase(place_of(session), key_signatures());
    session.indexed = false;
  }

  // The session through which ports send to the key's node.
  [[nodiscard]] Entry* elected_for(const PeerKey& key) const {
    const auto has_node = [&](std::uint32_t place) { return node_of(entries_[place].head().key) == node_of(key); };
    return at(elections_.find(signature(node_of(key)), has_node));
  }

  [[nodiscard]] Entry& likely_elected_for(const PeerKey& key) const {
    return at_or_blank(elections_.guess(signature(node_of(key))));
  }
  [[nodiscard]] static bool is_elected_for(const Session& session, const PeerKey& key) {
    return session.elected && session.key.node == key.node && session.key.network == key.network;
  }

  void elect(Session& session) {
    if (elected_for(session.key) != nullptr) return;
    elections_.insert(place_of(session), node_signatures());
    session.elected = true;
  }

  void retire(Session& session) {
    if (session.elected) elections_.erase(place_of(session), node_signatures());
    session.elected = false;
  }

  [[nodiscard]] std::uint32_t place_of(const Session& session) const {
    return static_cast<std::uint32_t>(static_cast<const Entry*>(&session) - entries_.data());
  }

  [[nodiscard]] std::uint32_t size() const { return size_; }
  [[nodiscard]] std::uint32_t capacity() const { return capacity_; }
  [[nodiscard]] std::uint32_t high_water() const { return places_.high_water(); }
  [[nodiscard]] int node() const { return node_; }

 private:
  [[nodiscard]] static PeerKey node_of(const PeerKey& key) { return {key.node, key.network}; }

  [[nodiscard]] auto key_signatures() const {
    return [this](std::uint32_t place) { return signature(entries_[place].head().key); };
  }
  [[nodiscard]] auto node_signatures() const {
    return [this](std::uint32_t place) { return signature(node_of(entries_[place].head().key)); };
  }

  std::conditional_t<E::kKeying == Keying::socket_pair, PlacesByPair, PlacesById> places_;
  std::uint32_t capacity_;
  std::uint32_t size_ = 0;
  int node_;
  LazyArray<Entry> entries_;
  Steering steering_;
  PeerIndex index_;
  PeerIndex elections_;
};

}  // namespace triplane
