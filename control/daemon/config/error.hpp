// What reading a configuration throws.
#pragma once

#include <stdexcept>

namespace triplane {

// The text gives the cause and the remedy and, once it leaves this folder, the file and line.
class ConfigError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace triplane
