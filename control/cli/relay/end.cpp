#include "control/cli/relay/end.hpp"

namespace triplane::cli {
namespace {

constexpr Moved kOneTurn{.pieces = 256, .bytes = 262144};

template <class Take>
Moved move_pieces(End& from, std::size_t most, const Take& take) {
  Moved moved;
  while (moved.pieces < kOneTurn.pieces && moved.bytes < kOneTurn.bytes) {
    const std::optional<Piece> piece = from.front(most);
    if (!piece || !take(*piece)) break;
    ++moved.pieces;
    moved.bytes += piece->bytes.size();
    from.pop();
  }
  return moved;
}

}  // namespace

Moved pass(End& from, End& to) {
  if (to.stage() != Stage::open) return {};
  return move_pieces(from, to.best_piece(), [&](const Piece& piece) { return to.put(piece); });
}

Moved discard(End& from) {
  return move_pieces(from, End::kUsualPiece, [](const Piece&) { return true; });
}

}  // namespace triplane::cli
