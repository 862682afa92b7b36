#include <algorithm>
#include <numeric>

#include "kernels/sparse.hpp"

namespace pendler {

// Greedy: start a run at the longest free row, then keep adding the free row whose columns are
// most like (by Jaccard index) those that the run already has.
std::vector<Index> similar_rows(const Csr& matrix, const Csr& transpose, size_t height) {
  // A column that very many rows share tells little and would make this quadratic.
  constexpr size_t kHub = 512;
  const size_t n = matrix.size();
  auto length = [&](Index row) { return matrix.starts[row + 1] - matrix.starts[row]; };

  std::vector<Index> seeds(n), order, candidates, overlap(n), in_run(n);
  std::iota(seeds.begin(), seeds.end(), 0);
  std::ranges::stable_sort(seeds, std::greater{}, length);
  std::vector<char> taken(n);
  auto next_seed = seeds.begin();
  size_t width = 0;

  while (order.size() < n) {
    if (order.size() % height == 0) {
      for (Index row : candidates) overlap[row] = 0;
      candidates.clear();
      width = 0;
    }
    while (taken[*next_seed]) ++next_seed;
    Index best = *next_seed;
    double best_likeness = 0;
    for (Index row : candidates) {
      const double likeness = double(overlap[row]) / double(width + length(row) - overlap[row]);
      if (!taken[row] && likeness > best_likeness) best = row, best_likeness = likeness;
    }
    const Index run = Index(order.size() / height + 1);
    taken[best] = true;
    order.push_back(best);
    if (order.size() % height == 0) continue;

    for (size_t k = matrix.starts[best]; k < matrix.starts[best + 1]; ++k) {
      const Index column = matrix.columns[k];
      if (in_run[column] == run) continue;
      in_run[column] = run;
      ++width;
      const size_t first = transpose.starts[column], end = transpose.starts[column + 1];
      if (end - first > kHub) continue;
      for (size_t t = first; t < end; ++t) {
        const Index row = transpose.columns[t];
        if (overlap[row]++ == 0 && !taken[row]) candidates.push_back(row);
      }
    }
  }
  return order;
}

}  // namespace pendler
