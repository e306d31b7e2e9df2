#include "dataplane/peer_index.hpp"

#include <rte_hash.h>
#include <rte_memory.h>

#include <stdexcept>

#include "mempool/mbuf_pool.hpp"

namespace triplane {
namespace {

// A cuckoo table starts to refuse keys at about 95% of its buckets.
constexpr std::uint32_t entries_for(std::uint32_t capacity) { return capacity + capacity / 8 + 64; }

rte_hash* create_hash(std::uint32_t capacity, int node) {
  const std::string name = unique_dpdk_name("peers");
  const rte_hash_parameters parameters{
      .name = name.c_str(), .entries = entries_for(capacity), .key_len = sizeof(PeerKey), .socket_id = node};
  return rte_hash_create(&parameters);
}

}  // namespace

PeerIndex::PeerIndex(std::uint32_t capacity, const Steering& steering, int node)
    : steering_(steering), hash_(create_hash(capacity, node), rte_hash_free) {
  if (!hash_) hash_.reset(create_hash(capacity, SOCKET_ID_ANY));
  if (!hash_) throw std::runtime_error("cannot allocate a session index; add hugepages or lower the session limits");
}

Session* PeerIndex::find(const PeerKey& key) const {
  void* session = nullptr;
  rte_hash_lookup_with_hash_data(hash_.get(), &key, signature(key), &session);
  return static_cast<Session*>(session);
}

void PeerIndex::find(std::span<const PeerKey> keys, Session** found) const {
  std::array<const void*, kMaxBulk> pointers;
  std::array<hash_sig_t, kMaxBulk> signatures;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    pointers[i] = &keys[i];
    signatures[i] = signature(keys[i]);
    found[i] = nullptr;
  }
  std::uint64_t hits = 0;
  rte_hash_lookup_with_hash_bulk_data(hash_.get(), pointers.data(), signatures.data(),
                                      static_cast<std::uint32_t>(keys.size()), &hits, reinterpret_cast<void**>(found));
}

bool PeerIndex::insert(const PeerKey& key, Session& session) {
  return rte_hash_add_key_with_hash_data(hash_.get(), &key, signature(key), &session) == 0;
}

void PeerIndex::erase(const PeerKey& key) { rte_hash_del_key_with_hash(hash_.get(), &key, signature(key)); }

// 32 bytes for each key, and 12 for each bucket entry and free-list entry, of which there is a power of two.
std::size_t PeerIndex::bytes_for(std::uint32_t capacity) {
  return std::size_t{entries_for(capacity)} * 32 + std::size_t{std::bit_ceil(entries_for(capacity) + 1)} * 12;
}

}  // namespace triplane
