// A square sparse matrix, stored for the fastest product with a vector or a batch of them.
#pragma once

#include <span>

#include "kernels/simd.hpp"

namespace pendler {

using Index = std::uint32_t;

struct Csr {
  std::vector<Index> starts, columns;
  std::vector<double> values;

  size_t size() const { return starts.size() - 1; }
  std::span<const Index> row(size_t r) const {
    return std::span(columns).subspan(starts[r], starts[r + 1] - starts[r]);
  }
  Csr transposed() const;
};

// Neighbouring regions send commuters to the same places, so similar rows are bundled, and a
// register holds one weight for each row of a bundle. A slice of weights belongs either to a
// column that the rows share, or to a column of each row's own.
class Sparse {
 public:
  static constexpr size_t kHeight = 8;

  // `transpose` must be that of `matrix`; it only guides the bundling.
  Sparse(Csr matrix, const Csr& transpose);

  const Csr& csr() const { return csr_; }

  // y = A x, for 1 or kLanes interleaved vectors. `scratch` has room for one.
  void multiply(size_t lanes, const double* x, double* y, double* scratch) const;

  // About the cycles that one product takes.
  size_t cost() const { return weights() / 4 + columns_.size(); }

  // A copy whose weights `rescale` can overwrite without allocating.
  Sparse rescalable() const;

  // Takes the weights of `base`, each times factor(row, column).
  template <class Factor>
  void rescale(const Sparse& base, Factor factor) {
    for (size_t row = 0; row < csr_.size(); ++row) {
      for (size_t k = csr_.starts[row]; k < csr_.starts[row + 1]; ++k) {
        csr_.values[k] = base.csr_.values[k] * factor(row, csr_.columns[k]);
      }
    }
    fill(wide_);
  }

 private:
  // Shared slices come first, with one column each; then own slices, with kHeight each.
  struct Bundle {
    Index rows[kHeight];  // padded with size()
    Index shared, own;
  };

  size_t weights() const { return narrow_.size() + wide_.size(); }
  void add_bundle(std::span<const Index> rows, std::vector<std::uint8_t>& uses);
  template <class Weight>
  void fill(Aligned<Weight>& weights) const;
  template <class Weight>
  void multiply_one(const Weight* weights, const double* x, double* y) const;
  void multiply_lanes(const double* x, double* y) const;

  Csr csr_;
  std::vector<Bundle> bundles_;
  std::vector<Index> order_;    // of the columns, in which a product reads them close together
  std::vector<Index> columns_;  // as positions in order_
  Aligned<float> narrow_;       // whole counts are exact in half the memory
  Aligned<double> wide_;        // otherwise
};

// An order of the rows or columns in which linked ones tend to be near.
std::vector<Index> neighbourhoods(const Csr& matrix);

// An order of the rows in which each run of `height` shares many columns.
std::vector<Index> similar_rows(const Csr& matrix, const Csr& transpose, size_t height);

}  // namespace pendler
