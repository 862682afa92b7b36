#include "kernels/vectors.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "kernels/team.hpp"

namespace pendler {
namespace {

template <size_t... K>
void combine_unrolled(size_t count, std::span<const Term> terms, double* out,
                      std::index_sequence<K...>) {
  const std::array<Term, sizeof...(K)> t{terms[K]...};
  in_parts(round_up(count, kLanes) / kLanes, count * sizeof...(K), [&](size_t first, size_t end) {
    each(std::min(end * kLanes, count) - first * kLanes, [t, out, from = first * kLanes](size_t i) {
      out[from + i] = (... + (t[K].weight * t[K].values[from + i]));
    });
  });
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

// Four rows by two registers at a time, so that each number loaded serves four sums.
void multiply_rows(const SmallMatrix& given, size_t length, const double* in, double* out) {
  vectorised([=, matrix = given]<class S>(S) {
    constexpr size_t kRows = 4, kWide = 2 * S::width;
    size_t i = 0;
    for (; i + kWide <= length; i += kWide) {
      for (size_t first = 0; first < matrix.size; first += kRows) {
        typename S::Pack sums[kRows][2] = {}, some[2];
        for (size_t h = 0; h < matrix.size; ++h) {
          S::load(some[0], in + h * length + i), S::load(some[1], in + h * length + i + S::width);
          for (size_t r = 0; r < kRows; ++r) {
            const double weight = matrix.at(std::min(first + r, matrix.size - 1), h);
            sums[r][0] += weight * some[0], sums[r][1] += weight * some[1];
          }
        }
        for (size_t r = 0; r < kRows; ++r) {
          if (first + r >= matrix.size) continue;
          double* to = out + (first + r) * length + i;
          S::store(to, sums[r][0]), S::store(to + S::width, sums[r][1]);
        }
      }
    }
    for (; i < length; ++i) {
      for (size_t g = 0; g < matrix.size; ++g) {
        double sum = 0;
        for (size_t h = 0; h < matrix.size; ++h) sum += matrix.at(g, h) * in[h * length + i];
        out[g * length + i] = sum;
      }
    }
  });
}

void sum_lanes(size_t count, size_t lanes, const double* values, double* out) {
  vectorised([=](auto) {
    std::fill_n(out, lanes, 0.0);
    for (size_t first = 0; first < lanes; first += kLanes) {
      double sums[kLanes] = {};
      size_t i = first;
      for (; i + kLanes <= count; i += std::max(lanes, kLanes)) {
#pragma omp simd
        for (size_t l = 0; l < kLanes; ++l) sums[l] += values[i + l];
      }
      for (size_t l = 0; l < kLanes; ++l) out[lanes == 1 ? 0 : first + l] += sums[l];
      for (; i < count; ++i) out[0] += values[i];
    }
  });
}

void repeat_lanes(size_t count, size_t lanes, const double* values, double* out) {
  if (lanes == 1) return each(count, [=, value = *values](size_t i) { out[i] = value; });
  for (size_t i = values == out ? lanes : 0; i < count; i += kLanes) {
    std::memcpy(out + i, values + (i & (lanes - 1)), kLanes * sizeof(double));
  }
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
