// A square sparse matrix, stored for the fastest product with a vector or a batch of them.
#pragma once

#include <cmath>
#include <span>
#include <tuple>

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

// A factor for the links into and out of some regions: NaN elsewhere, the smaller of two ends.
struct Restriction {
  std::vector<double> factors;
  bool replaces;  // the factors before it, instead of multiplying them
};

using Restrictions = std::span<const Restriction* const>;

inline double factor_of(Restrictions restrictions, size_t from, size_t to) {
  double factor = 1;
  for (const Restriction* restriction : restrictions) {
    const double a = restriction->factors[from], b = restriction->factors[to];
    const double smaller = std::isnan(a) || b < a ? b : a;
    if (!std::isnan(smaller)) factor = restriction->replaces ? smaller : factor * smaller;
  }
  return factor;
}

// Neighbouring regions send commuters to the same places, so similar rows are bundled, and a
// register holds one weight for each row of a bundle. A slice of weights belongs either to a
// column that the rows share, or to a column of each row's own.
class Sparse {
 public:
  static constexpr size_t kHeight = 8;

  // `transpose` must be that of `matrix`; it only guides the bundling.
  Sparse(Csr matrix, const Csr& transpose);

  // About the cycles that one product takes.
  size_t cost() const { return narrow.size() / 4 + columns.size(); }

  // Shared slices come first, with one column each; then own slices, with kHeight each.
  struct Bundle {
    Index rows[kHeight];  // padded with the size of the matrix
    Index shared, own;
    size_t first_slice, first_column;
  };

  Csr csr;
  std::vector<Bundle> bundles;
  std::vector<Index> order;    // of the columns, in which a product reads them close together
  std::vector<Index> columns;  // as positions in `order`
  Aligned<float> narrow;       // whole counts are exact in half the memory
  Aligned<double> wide;        // empty if they are

 private:
  void add_bundle(std::span<const Index> rows, std::vector<std::uint8_t>& uses);
  template <class Weight>
  void fill(Aligned<Weight>& weights) const;
};

// One thread's products with a matrix whose links may be restricted.
//
// Vectors are laid out as group × region × lane. A `rough` product is summed in float32, to about
// 1e-7 of its terms, and takes numbers between 1e-56 and 1e10.
class Product {
 public:
  Product(size_t groups, size_t lanes, bool rough)
      : groups_(groups), lanes_(lanes), rough_(rough) {}

  // Both must outlive the products.
  void use(const Sparse& matrix, Restrictions restrictions);

  void operator()(const double* x, double* y);

  // The sum of each row.
  void row_sums(double* sums);

  // With the restrictions applied.
  const Csr& csr() const;

 private:
  template <class Number>
  void by_bundles(const double* x, double* y);
  template <class Number, size_t Width>
  void by_rows(size_t first_vector, const double* x, double* y);
  template <class Number>
  const Number* restricted_slices();
  template <class Number>
  Number* scratch(size_t count);

  const size_t groups_, lanes_;
  const bool rough_;
  const Sparse* matrix_ = nullptr;
  Restrictions restrictions_;
  // Each form of the restricted weights is worked out when it is first needed.
  std::tuple<Aligned<float>, Aligned<double>> slices_, scratch_;
  bool slices_stand_ = false;
  mutable Csr csr_;
  mutable const Sparse* csr_of_ = nullptr;
  mutable bool csr_stands_ = false;
};

// An order of the rows or columns in which linked ones tend to be near.
std::vector<Index> neighbourhoods(const Csr& matrix);

// An order of the rows in which each run of `height` shares many columns.
std::vector<Index> similar_rows(const Csr& matrix, const Csr& transpose, size_t height);

}  // namespace pendler
