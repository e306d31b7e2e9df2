#include "control/client/fork_guard.hpp"

#include <pthread.h>

#include <mutex>
#include <set>

namespace triplane::client {
namespace {

// The lock is held across each fork, so that no child is copied from the middle of a claim.
struct Attachments {
  std::mutex lock;
  std::set<SlowPathFlags*> flags;
};

Attachments& attachments();

void before_fork() {
  attachments().lock.lock();
  for (SlowPathFlags* flags : attachments().flags) flags->fetch_or(kForked);
}

void after_fork() { attachments().lock.unlock(); }

// Never destroyed, since a static object may detach at exit.
Attachments& attachments() {
  static Attachments* const all = [] {
    if (const int error = pthread_atfork(before_fork, after_fork, after_fork))
      throw std::system_error(error, std::generic_category(), "cannot watch for forks");
    return new Attachments;
  }();
  return *all;
}

}  // namespace

ForkGuard::ForkGuard(SlowPathFlags& flags)
    : flags_(flags), shared_(sizeof claims_, sealed_file("triplane-fork", sizeof claims_).get()) {
  const std::scoped_lock held(attachments().lock);
  attachments().flags.insert(&flags_);
}

ForkGuard::~ForkGuard() {
  const std::scoped_lock held(attachments().lock);
  attachments().flags.erase(&flags_);
}

bool ForkGuard::claim() {
  const std::scoped_lock held(attachments().lock);
  std::uint64_t known = claims_;
  if (!shared_claims().compare_exchange_strong(known, claims_ + 1)) return false;
  ++claims_;
  flags_.fetch_and(static_cast<std::uint8_t>(~kForked));
  return true;
}

}  // namespace triplane::client
