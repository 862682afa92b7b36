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
  Csr transposed() const;
};

class Sparse {
 public:
  // Neighbouring regions send commuters to the same places, so rows are bundled eight at a time
  // and a column of the bundle is one register.
  static constexpr size_t kHeight = 8;

  // `transpose` must be that of `matrix`; it only guides the bundling.
  Sparse(Csr matrix, const Csr& transpose);

  const Csr& csr() const { return csr_; }

  // y = A x, for 1 or kLanes interleaved vectors.
  void multiply(size_t lanes, const double* x, double* y) const;

  // The time of one product, in units of one register of weights.
  size_t cost() const { return bundled() ? columns_.size() : csr_.columns.size(); }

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
    if (bundled()) fill_bundles(wide_);
  }

 private:
  bool bundled() const { return !rows_.empty(); }
  void bundle(const Csr& transpose);
  template <class Weight>
  void fill_bundles(Aligned<Weight>& weights) const;
  template <class Weight>
  void multiply_bundles(const Weight* weights, const double* x, double* y) const;
  void multiply_rows(const double* x, double* y) const;
  void multiply_lanes(const double* x, double* y) const;

  Csr csr_;
  std::vector<Index> rows_;              // kHeight a bundle; the last is padded with size()
  std::vector<Index> starts_, columns_;  // each bundle's columns, ascending
  Aligned<float> narrow_;                // whole counts are exact in half the memory
  Aligned<double> wide_;                 // otherwise
};

// An order of the rows in which each run of `height` shares many columns.
std::vector<Index> similar_rows(const Csr& matrix, const Csr& transpose, size_t height);

}  // namespace pendler
