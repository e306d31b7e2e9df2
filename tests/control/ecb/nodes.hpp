// The daemons of the ECB tests, which run in this process.
#pragma once

#include <functional>
#include <string>

namespace triplane::test {

// Of two nodes on a virtual link, which start on the first call.
[[nodiscard]] std::string node_socket(std::size_t side);
// Runs `body` with the socket of a further node, which stops when `body` returns.
void with_passing_node(const std::function<void(const std::string&)>& body);

}  // namespace triplane::test
