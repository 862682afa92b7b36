#include "kernels/sparse.hpp"

namespace pendler {

// Each neighbourhood grows outwards from a row and its columns. A further column needs several
// links from within, so that the odd long journey does not lead away.
std::vector<Index> neighbourhoods(const Csr& matrix) {
  constexpr size_t kSize = 2048;
  constexpr std::uint8_t kEnough = 3;
  std::vector<Index> order, counted;
  std::vector<std::uint8_t> links(matrix.size());  // kEnough once taken
  auto take = [&](Index column) { links[column] = kEnough, order.push_back(column); };

  for (Index seed = 0; seed < matrix.size(); ++seed) {
    if (links[seed] == kEnough) continue;
    const size_t first = order.size();
    take(seed);
    for (size_t next = first; next < order.size() && next < first + kSize; ++next) {
      for (Index column : matrix.row(order[next])) {
        if (links[column] == kEnough) continue;
        next == first || ++links[column] == kEnough ? take(column) : counted.push_back(column);
      }
    }
    for (Index column : counted) links[column] = links[column] == kEnough ? kEnough : 0;
    counted.clear();
  }
  return order;
}

}  // namespace pendler
