// Building a Sparse. Its products are in sparse_product.cpp.
#include "kernels/sparse.hpp"

#include <algorithm>
#include <numeric>

namespace pendler {
namespace {

// A shared slice costs about as much as two or three entries of an own one.
constexpr std::uint8_t kSharedBy = 3;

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
    : csr_(std::move(matrix)), order_(neighbourhoods(csr_)) {
  const std::vector<Index> order = similar_rows(csr_, transpose, kHeight);
  std::vector<std::span<const Index>> runs;
  for (size_t first = 0; first < order.size(); first += kHeight) {
    runs.push_back(std::span(order).subspan(first, std::min(kHeight, order.size() - first)));
  }
  std::vector<Index> position(order_.size());
  for (Index at = 0; at < order_.size(); ++at) position[order_[at]] = at;
  std::ranges::sort(runs, {}, [&](auto rows) { return position[rows[0]]; });
  std::vector<std::uint8_t> uses(csr_.size());
  for (const auto rows : runs) add_bundle(rows, uses);
  columns_.shrink_to_fit();
  for (Index& column : columns_) column = position[column];

  size_t slices = 0;
  for (const Bundle& bundle : bundles_) slices += bundle.shared + bundle.own;
  if (std::ranges::all_of(csr_.values, [](double v) { return v < 1e30 && float(v) == v; })) {
    narrow_.resize(slices * kHeight), fill(narrow_);
  } else {
    wide_.resize(slices * kHeight), fill(wide_);
  }
}

// `uses` counts the rows that have each column. It is zero before and after.
void Sparse::add_bundle(std::span<const Index> rows, std::vector<std::uint8_t>& uses) {
  Bundle& bundle = bundles_.emplace_back();
  std::ranges::fill(bundle.rows, Index(csr_.size()));
  std::ranges::copy(rows, bundle.rows);
  auto is_own = [&](Index column) { return uses[column] < kSharedBy; };
  for (Index row : rows) {
    for (Index column : csr_.row(row)) ++uses[column];
  }

  // An own slice pays while about half of the rows still fill it. Longer rows share their rest.
  Index lengths[kHeight] = {};
  for (size_t r = 0; r < rows.size(); ++r) {
    lengths[r] = Index(std::ranges::count_if(csr_.row(rows[r]), is_own));
  }
  std::ranges::sort(lengths, std::greater{});
  bundle.own = lengths[kSharedBy];
  for (Index row : rows) {
    size_t own = 0;
    for (Index column : csr_.row(row)) {
      if (is_own(column) && ++own > bundle.own) uses[column] = kSharedBy;
    }
  }

  std::vector<Index> shared, own(bundle.own * kHeight, rows[0]);
  for (size_t r = 0; r < rows.size(); ++r) {
    size_t slice = 0;
    for (Index column : csr_.row(rows[r])) {
      is_own(column) ? void(own[slice++ * kHeight + r] = column) : shared.push_back(column);
    }
  }
  for (Index row : rows) {
    for (Index column : csr_.row(row)) uses[column] = 0;
  }
  std::erase_if(shared, [&](Index column) { return uses[column]++ > 0; });
  for (Index column : shared) uses[column] = 0;
  std::ranges::sort(shared);
  bundle.shared = Index(shared.size());
  columns_.insert(columns_.end(), shared.begin(), shared.end());
  columns_.insert(columns_.end(), own.begin(), own.end());
}

template <class Weight>
void Sparse::fill(Aligned<Weight>& weights) const {
  const Index* columns = columns_.data();
  Weight* slices = weights.data();
  for (const Bundle& bundle : bundles_) {
    for (size_t r = 0; r < kHeight && bundle.rows[r] < csr_.size(); ++r) {
      size_t shared = 0, own = bundle.shared;
      for (size_t k = csr_.starts[bundle.rows[r]]; k < csr_.starts[bundle.rows[r] + 1]; ++k) {
        const Index column = csr_.columns[k];
        while (shared < bundle.shared && order_[columns[shared]] < column) ++shared;
        const bool is_shared = shared < bundle.shared && order_[columns[shared]] == column;
        slices[(is_shared ? shared : own++) * kHeight + r] = Weight(csr_.values[k]);
      }
    }
    columns += bundle.shared + bundle.own * kHeight;
    slices += (bundle.shared + bundle.own) * kHeight;
  }
}
template void Sparse::fill(Aligned<double>&) const;

Sparse Sparse::rescalable() const {
  Sparse copy = *this;
  copy.narrow_ = {};
  copy.wide_.resize(weights());
  return copy;
}

}  // namespace pendler
