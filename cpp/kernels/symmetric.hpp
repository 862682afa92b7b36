// A dense symmetric matrix of which each stored entry is read once and used twice.
#pragma once

#include "kernels/simd.hpp"

namespace pendler {

class Symmetric {
 public:
  // If `rounded`, the entries off the diagonal are stored to 6e-8, in half the memory.
  Symmetric(size_t size, bool rounded);

  // In the units of Sparse::cost.
  static size_t cost(size_t size) { return size * size / 5; }

  // Reads the entries of `values` up to the diagonal.
  void set_row(size_t row, const double* values);

  // y = A x. Both are padded with zeros to a multiple of eight.
  void multiply(const double* x, double* y) const;

 private:
  // The lower triangle, in panels of kSide rows cut into square tiles.
  static constexpr size_t kSide = 8;
  static size_t start_of(size_t panel) { return panel * (panel + 1) / 2 * kSide * kSide; }

  template <class Entry>
  void multiply(const Entry* tile, const double* x, double* y) const;

  Array diagonal_;
  Aligned<float> narrow_;
  Aligned<double> wide_;
};

}  // namespace pendler
