#include "control/client/error_detail.hpp"

#include <sys/resource.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <system_error>

namespace triplane {
namespace {

// Fixed, because running out of memory is one of the failures.
using DetailText = std::array<char, 400>;

thread_local Status noted_status = Status::ok;
thread_local DetailText noted_detail{};

DetailText remedy_for(int error_number) {
  DetailText text{};
  rlimit limit{};
  if (error_number == EMFILE && getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    std::snprintf(text.data(), text.size(), "; raise that process's limit of %ju open files (ulimit -n, LimitNOFILE=)",
                  std::uintmax_t{limit.rlim_cur});
  } else if (error_number == ENFILE) {
    std::snprintf(text.data(), text.size(), "; raise the sysctl fs.file-max");
  } else if (error_number == ENOMEM && getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    std::snprintf(text.data(), text.size(),
                  "; raise that process's limit of %ju MiB of address space (ulimit -v, LimitAS=), or lower "
                  "control.max_app_buffers",
                  std::uintmax_t{limit.rlim_cur >> 20});
  } else if (error_number == ENOMEM) {
    std::snprintf(text.data(), text.size(), "; free some memory, or check the sysctl vm.overcommit_memory");
  } else if (error_number == EFBIG) {
    std::snprintf(text.data(), text.size(), "; lift that process's limit on file size (ulimit -f, LimitFSIZE=)");
  }
  return text;
}

Status note_system_failure(const char* cause, int error_number) {
  DetailText text{};
  std::snprintf(text.data(), text.size(), "%.200s%.190s", cause, remedy_for(error_number).data());
  return with_detail(Status::system, text.data());
}

// Callers of tp_strerror may keep its result, so each distinct text is stored once. Null when there is no room. It
// takes no lock, which a fork could leave held.
const char* intern(const char* text) {
  static std::array<std::atomic<char*>, 256> texts;
  for (std::atomic<char*>& slot : texts) {
    char* stored = slot.load();
    if (stored == nullptr) {
      char* copy = strdup(text);
      if (copy == nullptr || slot.compare_exchange_strong(stored, copy)) return copy;
      std::free(copy);
    }
    if (std::strcmp(stored, text) == 0) return stored;
  }
  return nullptr;
}

}  // namespace

Status with_detail(Status status, std::string_view detail) noexcept {
  noted_status = status;
  noted_detail[detail.copy(noted_detail.data(), noted_detail.size() - 1)] = '\0';
  return status;
}

Status system_failed(std::string_view what, int error_number) noexcept {
  DetailText cause{};
  std::array<char, 128> room{};
  std::snprintf(cause.data(), cause.size(), "%.*s: %s", static_cast<int>(what.size()), what.data(),
                strerror_r(error_number, room.data(), room.size()));
  return note_system_failure(cause.data(), error_number);
}

Status system_failed(const std::exception& error) noexcept {
  if (const auto* failed = dynamic_cast<const std::system_error*>(&error))
    return note_system_failure(failed->what(), failed->code().value());
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr) return system_failed("malloc", ENOMEM);
  return with_detail(Status::system, error.what());
}

std::string_view detail_of(Status status) noexcept { return status == noted_status ? noted_detail.data() : ""; }

const char* describe(Status status) noexcept {
  if (detail_of(status).empty()) return explain(status);
  std::array<char, 512> text{};
  std::snprintf(text.data(), text.size(), "%s: %s", status == Status::limit ? "a limit was reached" : explain(status),
                noted_detail.data());
  const char* kept = intern(text.data());
  return kept != nullptr ? kept : explain(status);
}

}  // namespace triplane
