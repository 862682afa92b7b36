// Building a Sparse. Its products are in sparse_product.cpp.
#include "kernels/sparse.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace pendler {
namespace {

// A shared slice costs about as much as two or three entries of an own one.
constexpr std::uint8_t kSharedBy = 3;
constexpr Index kNoSlice = std::numeric_limits<Index>::max();

}  // namespace

Csr Csr::transposed() const {
  Csr result{std::vector<Index>(starts.size()), std::vector<Index>(columns.size()),
             std::vector<double>(values.size())};
  for (Index column : columns) ++result.starts[column + 1];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  std::vector<Index> next = result.starts;
  for (Index row = 0; row < size(); ++row) {
    for (size_t k = starts[row]; k < starts[row + 1]; ++k) {
      const Index slot = next[columns[k]]++;
      result.columns[slot] = row;
      result.values[slot] = values[k];
    }
  }
  return result;
}

Sparse::Sparse(Csr matrix, const Csr& transpose)
    : csr(std::move(matrix)), order(neighbourhoods(csr)) {
  const std::vector<Index> rows = similar_rows(csr, transpose, kHeight);
  std::vector<std::span<const Index>> runs;
  for (size_t first = 0; first < rows.size(); first += kHeight) {
    runs.push_back(std::span(rows).subspan(first, std::min(kHeight, rows.size() - first)));
  }
  std::vector<Index> position(order.size());
  for (Index at = 0; at < order.size(); ++at) position[order[at]] = at;
  std::ranges::sort(runs, {}, [&](auto run) { return position[run[0]]; });
  std::vector<std::uint8_t> uses(csr.size());
  size_t slices = 0;
  for (const auto run : runs) {
    add_bundle(run, uses);
    bundles.back().first_slice = slices;
    slices += bundles.back().shared + bundles.back().own;
  }
  columns.shrink_to_fit();

  narrow.resize(slices * kHeight), fill(narrow);
  if (!std::ranges::all_of(csr.values, [](double v) { return v < 1e30 && float(v) == v; })) {
    wide.resize(slices * kHeight), fill(wide);
  }
  for (Index& column : columns) column = position[column];
}

// `uses` counts the rows that have each column. It is zero before and after.
void Sparse::add_bundle(std::span<const Index> rows, std::vector<std::uint8_t>& uses) {
  Bundle& bundle = bundles.emplace_back();
  std::ranges::fill(bundle.rows, Index(csr.size()));
  std::ranges::copy(rows, bundle.rows);
  bundle.first_column = columns.size();
  auto is_own = [&](Index column) { return uses[column] < kSharedBy; };
  for (Index row : rows) {
    for (Index column : csr.row(row)) ++uses[column];
  }

  // An own slice pays while about half of the rows still fill it. Longer rows share their rest.
  Index lengths[kHeight] = {};
  for (size_t r = 0; r < rows.size(); ++r) {
    lengths[r] = Index(std::ranges::count_if(csr.row(rows[r]), is_own));
  }
  std::ranges::sort(lengths, std::greater{});
  bundle.own = lengths[kSharedBy];
  for (Index row : rows) {
    size_t own = 0;
    for (Index column : csr.row(row)) {
      if (is_own(column) && ++own > bundle.own) uses[column] = kSharedBy;
    }
  }

  std::vector<Index> shared, own(bundle.own * kHeight, rows[0]);
  for (size_t r = 0; r < rows.size(); ++r) {
    size_t slice = 0;
    for (Index column : csr.row(rows[r])) {
      is_own(column) ? void(own[slice++ * kHeight + r] = column) : shared.push_back(column);
    }
  }
  for (Index row : rows) {
    for (Index column : csr.row(row)) uses[column] = 0;
  }
  std::erase_if(shared, [&](Index column) { return uses[column]++ > 0; });
  for (Index column : shared) uses[column] = 0;
  std::ranges::sort(shared);
  bundle.shared = Index(shared.size());
  columns.insert(columns.end(), shared.begin(), shared.end());
  columns.insert(columns.end(), own.begin(), own.end());
}

// Before the columns are renumbered.
template <class Weight>
void Sparse::fill(Aligned<Weight>& weights) const {
  std::vector<Index> slice_of(csr.size(), kNoSlice);
  for (const Bundle& bundle : bundles) {
    const auto shared = std::span(columns).subspan(bundle.first_column, bundle.shared);
    Weight* slices = weights.data() + bundle.first_slice * kHeight;
    for (Index slice = 0; slice < bundle.shared; ++slice) slice_of[shared[slice]] = slice;
    for (size_t r = 0; r < kHeight && bundle.rows[r] < csr.size(); ++r) {
      size_t own = bundle.shared;
      for (size_t k = csr.starts[bundle.rows[r]]; k < csr.starts[bundle.rows[r] + 1]; ++k) {
        const Index slice = slice_of[csr.columns[k]];
        slices[(slice == kNoSlice ? own++ : slice) * kHeight + r] =
            Weight(std::min<double>(csr.values[k], std::numeric_limits<Weight>::max()));
      }
    }
    for (Index column : shared) slice_of[column] = kNoSlice;
  }
}

}  // namespace pendler
