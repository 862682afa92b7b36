#include "kernels/sparse.hpp"

#include <algorithm>
#include <numeric>

namespace pendler {
namespace {

constexpr size_t kUnroll = 4;  // independent sums, to hide the latency of a multiply-add

// Below this share of real entries, bundles are slower than plain rows.
constexpr double kLeastFill = 0.3;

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

Sparse::Sparse(Csr matrix, const Csr& transpose) : csr_(std::move(matrix)) {
  if (csr_.values.empty()) return;
  bundle(transpose);
  if (!bundled()) return;
  if (std::ranges::all_of(csr_.values, [](double v) { return v < 1e30 && float(v) == v; })) {
    narrow_.resize(columns_.size() * kHeight);
    fill_bundles(narrow_);
  } else {
    wide_.resize(columns_.size() * kHeight);
    fill_bundles(wide_);
  }
}

void Sparse::bundle(const Csr& transpose) {
  const size_t n = csr_.size();
  std::vector<Index> rows = similar_rows(csr_, transpose, kHeight), starts{0}, columns, shared;
  rows.resize(round_up(n, kHeight), Index(n));
  for (size_t first = 0; first < n; first += kHeight) {
    shared.clear();
    for (size_t r = first; r < std::min(first + kHeight, n); ++r) {
      shared.insert(shared.end(), csr_.columns.begin() + csr_.starts[rows[r]],
                    csr_.columns.begin() + csr_.starts[rows[r] + 1]);
    }
    std::ranges::sort(shared);
    shared.erase(std::unique(shared.begin(), shared.end()), shared.end());
    shared.resize(round_up(shared.size(), kUnroll), 0);
    columns.insert(columns.end(), shared.begin(), shared.end());
    starts.push_back(Index(columns.size()));
    if (columns.size() * kHeight * kLeastFill > csr_.values.size()) return;
  }
  rows_ = std::move(rows), starts_ = std::move(starts), columns_ = std::move(columns);
}

template <class Weight>
void Sparse::fill_bundles(Aligned<Weight>& weights) const {
  for (size_t r = 0; r < csr_.size(); ++r) {
    size_t slot = starts_[r / kHeight];
    for (size_t k = csr_.starts[rows_[r]]; k < csr_.starts[rows_[r] + 1]; ++k) {
      while (columns_[slot] != csr_.columns[k]) ++slot;
      weights[slot * kHeight + r % kHeight] = Weight(csr_.values[k]);
    }
  }
}
template void Sparse::fill_bundles(Aligned<double>&) const;

Sparse Sparse::rescalable() const {
  Sparse copy = *this;
  copy.narrow_ = {};
  copy.wide_.resize(columns_.size() * kHeight);
  return copy;
}

void Sparse::multiply(size_t lanes, const double* x, double* y) const {
  if (lanes > 1) return multiply_lanes(x, y);
  if (!bundled()) return multiply_rows(x, y);
  if (narrow_.empty()) return multiply_bundles(wide_.data(), x, y);
  multiply_bundles(narrow_.data(), x, y);
}

template <class Weight>
void Sparse::multiply_bundles(const Weight* weights, const double* x, double* y) const {
  vectorised([=, this]<class S>(S) {
    constexpr size_t packs = kHeight / S::width, unroll = S::width > 2 ? kUnroll : 2;
    const size_t n = csr_.size();
    const Index* columns = columns_.data();
    for (size_t bundle = 0; bundle + 1 < starts_.size(); ++bundle) {
      typename S::Pack sums[unroll][packs] = {}, weight;
      for (size_t k = starts_[bundle], end = starts_[bundle + 1]; k < end; k += unroll) {
        for (size_t u = 0; u < unroll; ++u) {
          for (size_t p = 0; p < packs; ++p) {
            S::load(weight, weights + (k + u) * kHeight + p * S::width);
            sums[u][p] += weight * x[columns[k + u]];
          }
        }
      }
      double results[kHeight];
      for (size_t p = 0; p < packs; ++p) {
        typename S::Pack total = sums[0][p];
        for (size_t u = 1; u < unroll; ++u) total += sums[u][p];
        S::store(results + p * S::width, total);
      }
      for (size_t r = 0; r < kHeight; ++r) {
        if (const size_t row = rows_[bundle * kHeight + r]; row < n) y[row] = results[r];
      }
    }
  });
}

void Sparse::multiply_rows(const double* x, double* y) const {
  const Index* columns = csr_.columns.data();
  const double* values = csr_.values.data();
  for (size_t row = 0, k = 0; row < csr_.size(); ++row) {
    const size_t end = csr_.starts[row + 1];
    double sums[kUnroll] = {};
    for (; k + kUnroll <= end; k += kUnroll) {
      for (size_t u = 0; u < kUnroll; ++u) sums[u] += values[k + u] * x[columns[k + u]];
    }
    for (; k < end; ++k) sums[0] += values[k] * x[columns[k]];
    y[row] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
}

void Sparse::multiply_lanes(const double* x, double* y) const {
  vectorised([=, this]<class S>(S) {
    constexpr size_t packs = kLanes / S::width, unroll = S::width > 2 ? kUnroll : 2;
    const Index* columns = csr_.columns.data();
    const double* values = csr_.values.data();
    for (size_t row = 0, k = 0; row < csr_.size(); ++row) {
      const size_t end = csr_.starts[row + 1];
      typename S::Pack sums[unroll][packs] = {}, source;
      auto accumulate = [&](size_t entry, typename S::Pack(&into)[packs]) {
        for (size_t p = 0; p < packs; ++p) {
          S::load(source, x + columns[entry] * kLanes + p * S::width);
          into[p] += source * values[entry];
        }
      };
      for (; k + unroll <= end; k += unroll) {
        for (size_t u = 0; u < unroll; ++u) accumulate(k + u, sums[u]);
      }
      for (; k < end; ++k) accumulate(k, sums[0]);
      for (size_t p = 0; p < packs; ++p) {
        typename S::Pack total = sums[0][p];
        for (size_t u = 1; u < unroll; ++u) total += sums[u][p];
        S::store(y + row * kLanes + p * S::width, total);
      }
    }
  });
}

}  // namespace pendler
