#include "kernels/vectors.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace pendler {
namespace {

template <size_t... K>
void combine_unrolled(size_t count, std::span<const Term> terms, double* out,
                      std::index_sequence<K...>) {
  const std::array<Term, sizeof...(K)> t{terms[K]...};
  each(count, [=](size_t i) { out[i] = (... + (t[K].weight * t[K].values[i])); });
}

template <size_t N = 8>
void combine_up_to(size_t count, std::span<const Term> terms, double* out) {
  if constexpr (N == 0) {
    std::fill_n(out, count, 0.0);
  } else if (terms.size() == N) {
    combine_unrolled(count, terms, out, std::make_index_sequence<N>{});
  } else {
    combine_up_to<N - 1>(count, terms, out);
  }
}

}  // namespace

void combine(size_t count, std::span<const Term> terms, double* out) {
  combine_up_to(count, terms, out);
}

void add(size_t count, double weight, const double* values, double* out) {
  each(count, [=](size_t i) { out[i] += weight * values[i]; });
}

void add_product(size_t count, const double* a, const double* b, double* out) {
  each(count, [=](size_t i) { out[i] += a[i] * b[i]; });
}

void sum_lanes(size_t count, size_t lanes, const double* values, double* out) {
  vectorised([=](auto) {
    double sums[kLanes] = {};
    size_t i = 0;
    for (; i + kLanes <= count; i += kLanes) {
#pragma omp simd
      for (size_t l = 0; l < kLanes; ++l) sums[l] += values[i + l];
    }
    std::fill_n(out, lanes, 0.0);
    for (size_t l = 0; l < kLanes; ++l) out[lanes == 1 ? 0 : l] += sums[l];
    for (; i < count; ++i) out[0] += values[i];
  });
}

void repeat_lanes(size_t count, size_t lanes, const double* values, double* out) {
  if (lanes == 1) return each(count, [=, value = *values](size_t i) { out[i] = value; });
  std::array<double, kLanes> first;
  std::copy_n(values, kLanes, first.begin());
  for (size_t i = 0; i < count; i += kLanes) std::ranges::copy(first, out + i);
}

const double* sum_rows(size_t count, size_t stride, const double* state,
                       std::span<const size_t> rows, double* out) {
  if (rows.size() == 1) return state + rows[0] * stride;
  std::array<Term, 8> terms;
  size_t used = 0;
  for (size_t row : rows) {
    if (used == terms.size()) {
      combine(count, terms, out);
      terms[0] = {1, out};
      used = 1;
    }
    terms[used++] = {1, state + row * stride};
  }
  combine(count, {terms.data(), used}, out);
  return out;
}

}  // namespace pendler
