// Checks that work alike in a test, the simulator and a fuzzer: a failure is an exception, which ends any of them.
#pragma once

#include <stdexcept>

namespace triplane::test {

class Violation : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

inline void require(bool holds, const char* otherwise) {
  if (!holds) throw Violation(otherwise);
}

}  // namespace triplane::test
