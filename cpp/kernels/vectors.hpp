// Whole-array arithmetic.
#pragma once

#include <span>

#include "kernels/simd.hpp"

namespace pendler {

struct Term {
  double weight;
  const double* values;
};

// out = the weighted sum of at most eight terms, in one pass. `out` may be one of them.
void combine(size_t count, std::span<const Term> terms, double* out);

// out += weight * values
void add(size_t count, double weight, const double* values, double* out);

// out += a * b
void add_product(size_t count, const double* a, const double* b, double* out);

// A square matrix by rows, or its transpose.
struct SmallMatrix {
  const double* values;
  size_t size;
  bool transposed;

  double at(size_t row, size_t column) const {
    return values[transposed ? column * size + row : row * size + column];
  }
};

// out = matrix × in, where both have rows of `length` numbers.
void multiply_rows(const SmallMatrix& matrix, size_t length, const double* in, double* out);

// out[lane] = the sum of that lane, where lanes (1, or a multiple of kLanes) are interleaved in
// `values`.
void sum_lanes(size_t count, size_t lanes, const double* values, double* out);

// Fills `out` with copies of the first number of each lane. It may be `values` itself.
void repeat_lanes(size_t count, size_t lanes, const double* values, double* out);

// out = the sum of the chosen rows of a state; a single row is returned in place instead.
const double* sum_rows(size_t count, size_t stride, const double* state,
                       std::span<const size_t> rows, double* out);

}  // namespace pendler
