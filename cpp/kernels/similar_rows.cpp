#include <algorithm>
#include <numeric>
#include <utility>

#include "kernels/sparse.hpp"

namespace pendler {

// Greedy: the longest free row takes the free rows whose columns are most like its own (by Jaccard
// index), and then the next longest, if there are too few.
std::vector<Index> similar_rows(const Csr& matrix, const Csr& transpose, size_t height) {
  // A column that very many rows share tells little and would make this quadratic.
  constexpr size_t kHub = 512;
  auto length = [&](Index row) { return matrix.row(row).size(); };
  std::vector<Index> by_length(matrix.size()), order, candidates, overlap(matrix.size());
  std::iota(by_length.begin(), by_length.end(), 0);
  std::ranges::stable_sort(by_length, std::greater{}, length);
  std::vector<char> taken(matrix.size());
  auto take = [&](Index row) { taken[row] = true, order.push_back(row); };

  std::vector<std::pair<double, Index>> ranked;
  for (Index seed : by_length) {
    if (taken[seed]) continue;
    take(seed);
    if (order.size() % height != 1) continue;
    candidates.clear(), ranked.clear();
    for (Index column : matrix.row(seed)) {
      if (transpose.row(column).size() > kHub) continue;
      for (Index row : transpose.row(column)) {
        if (!taken[row] && overlap[row]++ == 0) candidates.push_back(row);
      }
    }
    for (Index row : candidates) {
      const double common = std::exchange(overlap[row], 0);
      ranked.emplace_back(-common / (double(length(seed) + length(row)) - common), row);
    }
    const auto best = ranked.begin() + std::min(height - 1, ranked.size());
    std::partial_sort(ranked.begin(), best, ranked.end());
    std::for_each(ranked.begin(), best, [&](auto candidate) { take(candidate.second); });
  }
  return order;
}

}  // namespace pendler
