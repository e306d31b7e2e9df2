// Reads the manual, for tests that keep it in step with the code.
#pragma once

#include <cstdlib>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>

namespace triplane::test {

inline std::string read_doc(const std::string& name) {
  const char* folder = secure_getenv("TRIPLANE_DOCS");
  const std::ifstream file(std::string(folder == nullptr ? "docs" : folder) + '/' + name);
  if (!file) throw std::runtime_error("cannot read " + name + "; set TRIPLANE_DOCS to the docs folder");
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

}  // namespace triplane::test
