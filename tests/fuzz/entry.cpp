// libFuzzer's way into the one target that the build names.
#include "tests/fuzz/targets.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  triplane::fuzz::target::FUZZ_TARGET({data, size});
  return 0;
}
