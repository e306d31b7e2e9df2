#include "tests/control/ecb/nodes.hpp"

#include "tests/control/client/nodes.hpp"

namespace triplane::test {

std::string node_socket(std::size_t side) {
  static NodePair nodes{with_workers(1), with_workers(1)};
  return nodes[side].socket_path();
}

void with_passing_node(const std::function<void(const std::string&)>& body) {
  NodePair nodes{with_workers(1), with_workers(1)};
  body(nodes[0].socket_path());
}

}  // namespace triplane::test
