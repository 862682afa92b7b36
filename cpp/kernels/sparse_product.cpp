#include <algorithm>
#include <limits>
#include <numeric>

#include "kernels/sparse.hpp"
#include "kernels/team.hpp"

namespace pendler {
namespace {

constexpr size_t kHeight = Sparse::kHeight;

// Shifts shares and forces, which are small, into the range of float32.
template <class Number>
constexpr double kShift = std::is_same_v<Number, float> ? 0x1p60 : 1;

// Weights that do not fit into any cache. The processor alone asks for those too late.
constexpr size_t kStreamed = 1 << 21;

template <class T>
void fetch_ahead(const T* now, size_t count) {
  const std::uintptr_t later = reinterpret_cast<std::uintptr_t>(now) + 2048;
  for (size_t byte = 0; byte < count * sizeof(T); byte += 64) {
    __builtin_prefetch(reinterpret_cast<const void*>(later + byte));
  }
}

// `x` is in the matrix's order of columns.
template <bool streamed, class Number, class Weight>
void multiply_bundles(const Sparse& matrix, std::span<const Sparse::Bundle> bundles,
                      const Weight* weights, const Number* x, double* y) {
  vectorised([=, size = matrix.csr.size(), columns = matrix.columns.data()]<class Widest>(Widest) {
    using S = typename Widest::template Of<Number>;
    // Independent sums hide the latency of a multiply-add.
    constexpr size_t packs = kHeight / S::width, unroll = packs > 2 ? 2 : 4;
    for (const Sparse::Bundle& bundle : bundles) {
      const Index* column = columns + bundle.first_column;
      const Weight* slice = weights + bundle.first_slice * kHeight;
      typename S::Pack sums[unroll][packs] = {}, weight, source = {};
      auto add_shared = [&](typename S::Pack(&into)[packs]) {
        const Number value = x[*column++];
        for (size_t p = 0; p < packs; ++p, slice += S::width) {
          S::load(weight, slice);
          into[p] += weight * value;
        }
      };
      for (size_t k = bundle.shared / unroll; k > 0; --k) {
        if (streamed) fetch_ahead(slice, unroll * kHeight);
        for (size_t u = 0; u < unroll; ++u) add_shared(sums[u]);
      }
      for (size_t k = bundle.shared % unroll; k > 0; --k) add_shared(sums[1]);
      for (size_t k = bundle.own; k > 0; --k) {
        if (streamed) fetch_ahead(slice, kHeight), fetch_ahead(column, kHeight);
        for (size_t p = 0; p < packs; ++p, slice += S::width, column += S::width) {
          S::load(weight, slice);
          S::gather(source, x, column);
          sums[0][p] += weight * source;
        }
      }
      Number results[kHeight];
      for (size_t p = 0; p < packs; ++p) {
        typename S::Pack total = sums[0][p];
        for (size_t u = 1; u < unroll; ++u) total += sums[u][p];
        S::store(results + p * S::width, total);
      }
      for (size_t r = 0; r < kHeight; ++r) {
        if (bundle.rows[r] < size) y[bundle.rows[r]] = results[r] / kShift<Number>;
      }
    }
  });
}

template <class Number, class Weight>
void multiply_one(const Sparse& matrix, const Weight* weights, const Number* x, double* y) {
  const auto& bundles = matrix.bundles;
  const size_t slices = matrix.narrow.size() / kHeight;
  in_parts(slices, matrix.csr.values.size(), [&](size_t first, size_t end) {
    auto from = [&](size_t slice) {
      if (slice == slices) return bundles.end();  // with those that are empty
      return std::ranges::lower_bound(bundles, slice, {}, &Sparse::Bundle::first_slice);
    };
    const std::span part(from(first), from(end));
    slices* kHeight > kStreamed ? multiply_bundles<true>(matrix, part, weights, x, y)
                                : multiply_bundles<false>(matrix, part, weights, x, y);
  });
}

// For `Width` vectors that are interleaved, as are their results.
template <size_t Width, class Number>
void multiply_many(const Csr& matrix, const Number* x, Number* y) {
  in_parts(matrix.size(), matrix.values.size() * Width / 4, [&](size_t first, size_t last) {
    vectorised([=, starts = matrix.starts.data(), columns = matrix.columns.data(),
                values = matrix.values.data()]<class Widest>(Widest) {
      using S = typename Widest::template Of<Number>;
      constexpr size_t packs = Width / S::width, unroll = packs > 2 ? 2 : 4;
      for (size_t row = first, k = starts[first]; row < last; ++row) {
        const size_t end = starts[row + 1];
        typename S::Pack sums[unroll][packs] = {}, source;
        auto accumulate = [&](size_t entry, typename S::Pack(&into)[packs]) {
          for (size_t p = 0; p < packs; ++p) {
            S::load(source, x + columns[entry] * Width + p * S::width);
            into[p] += source * Number(values[entry]);
          }
        };
        for (; k + unroll <= end; k += unroll) {
          for (size_t u = 0; u < unroll; ++u) accumulate(k + u, sums[u]);
        }
        for (; k < end; ++k) accumulate(k, sums[0]);
        for (size_t p = 0; p < packs; ++p) {
          typename S::Pack total = sums[0][p];
          for (size_t u = 1; u < unroll; ++u) total += sums[u][p];
          S::store(y + row * Width + p * S::width, total);
        }
      }
    });
  });
}

// Applies one restriction to slices. `factors` is in the order of the columns, infinite for none.
template <class Number, class Weight, class Earlier>
void restrict_slices(const Sparse& matrix, const Restriction& restriction, const Number* factors,
                     const Earlier* earlier, const Weight* scaled, Number* out) {
  constexpr Number kNone = std::numeric_limits<Number>::infinity();
  vectorised([=, &matrix, &restriction]<class Widest>(Widest) mutable {
    using S = typename Widest::template Of<Number>;
    const Index* column = matrix.columns.data();
    size_t at = 0;
    for (const Sparse::Bundle& bundle : matrix.bundles) {
      Number of_rows[kHeight];
      for (size_t r = 0; r < kHeight; ++r) {
        const double own =
            restriction.factors[std::min<size_t>(bundle.rows[r], matrix.csr.size() - 1)];
        of_rows[r] = std::isnan(own) ? kNone : Number(own);
      }
      auto apply = [&](size_t p, const typename S::Pack& of_columns) {
        typename S::Pack factor, before, weight;
        S::load(factor, of_rows + p), S::load(before, earlier + at), S::load(weight, scaled + at);
        factor = of_columns < factor ? of_columns : factor;
        S::store(out + at, factor == kNone ? before : weight * factor);
        at += S::width;
      };
      typename S::Pack of_columns = {};
      for (size_t k = bundle.shared; k > 0; --k, ++column) {
        of_columns = factors[*column] - typename S::Pack{};
        for (size_t p = 0; p < kHeight; p += S::width) apply(p, of_columns);
      }
      for (size_t k = bundle.own; k > 0; --k) {
        for (size_t p = 0; p < kHeight; p += S::width, column += S::width) {
          S::gather(of_columns, factors, column);
          apply(p, of_columns);
        }
      }
    }
  });
}

// Calls body with the weights that suit a product in this type of number.
template <class Number, class Body>
void with_weights(const Sparse& matrix, Body body) {
  if constexpr (std::is_same_v<Number, double>) {
    if (!matrix.wide.empty()) return body(matrix.wide.data());
  }
  body(matrix.narrow.data());
}

}  // namespace

void Product::use(const Sparse& matrix, Restrictions restrictions) {
  matrix_ = &matrix, restrictions_ = restrictions;
  slices_stand_ = csr_stands_ = false;
}

void Product::operator()(const double* x, double* y) {
  const size_t size = matrix_->csr.size(), vectors = groups_ * lanes_;
  if (matrix_->csr.values.empty()) return void(std::fill_n(y, vectors * size, 0.0));
  for (size_t first = 0; first < vectors;) {
    const size_t left = vectors - first;
    if (left < 4) {
      rough_ ? by_bundles<float>(x + first * size, y + first * size)
             : by_bundles<double>(x + first * size, y + first * size);
      first += 1;
    } else if (rough_ && left > 11) {
      by_rows<float, 16>(first, x, y), first += 16;
    } else {
      rough_ ? by_rows<float, 8>(first, x, y) : by_rows<double, 8>(first, x, y);
      first += 8;
    }
  }
}

void Product::row_sums(double* sums) {
  const size_t size = matrix_->csr.size();
  if (!restrictions_.empty() && groups_ * lanes_ < 4) {
    std::fill_n(sums, size, 1.0);
    return rough_ ? by_bundles<float>(sums, sums) : by_bundles<double>(sums, sums);
  }
  const auto& [starts, columns, values] = csr();
  for (size_t row = 0; row < size; ++row) {
    sums[row] = std::reduce(values.begin() + starts[row], values.begin() + starts[row + 1]);
  }
}

const Csr& Product::csr() const {
  const Csr& own = matrix_->csr;
  if (restrictions_.empty()) return own;
  if (std::exchange(csr_stands_, true)) return csr_;
  if (std::exchange(csr_of_, matrix_) != matrix_) csr_ = own;
  for (size_t row = 0; row < own.size(); ++row) {
    for (size_t k = own.starts[row]; k < own.starts[row + 1]; ++k) {
      csr_.values[k] = own.values[k] * factor_of(restrictions_, row, own.columns[k]);
    }
  }
  return csr_;
}

template <class Number>
Number* Product::scratch(size_t count) {
  auto& room = std::get<Aligned<Number>>(scratch_);
  if (room.size() < count) room.resize(count);
  return room.data();
}

template <class Number>
const Number* Product::restricted_slices() {
  auto& slices = std::get<Aligned<Number>>(slices_);
  if (std::exchange(slices_stand_, true)) return slices.data();
  slices.resize(matrix_->narrow.size());
  const auto& order = matrix_->order;
  Number *factors = scratch<Number>(order.size()), *out = slices.data();
  with_weights<Number>(*matrix_, [&](const auto* own) {
    for (const Restriction* const& each : restrictions_) {
      for (size_t at = 0; at < order.size(); ++at) {
        const double factor = each->factors[order[at]];
        factors[at] = std::isnan(factor) ? std::numeric_limits<Number>::infinity() : Number(factor);
      }
      if (&each == restrictions_.data()) {
        restrict_slices(*matrix_, *each, factors, own, own, out);
      } else if (each->replaces) {
        restrict_slices(*matrix_, *each, factors, out, own, out);
      } else {
        restrict_slices(*matrix_, *each, factors, out, out, out);
      }
    }
  });
  return out;
}

template <class Number>
void Product::by_bundles(const double* x, double* y) {
  const Number* restricted = restrictions_.empty() ? nullptr : restricted_slices<Number>();
  const auto& order = matrix_->order;
  Number* ordered = scratch<Number>(order.size());
  each(order.size(), [=, order = order.data()](size_t at) {
    ordered[at] = Number(x[order[at]] * kShift<Number>);
  });
  if (restricted) return multiply_one(*matrix_, restricted, ordered, y);
  with_weights<Number>(*matrix_, [&](const auto* own) { multiply_one(*matrix_, own, ordered, y); });
}

template <class Number, size_t Width>
void Product::by_rows(size_t first_vector, const double* x, double* y) {
  const size_t size = matrix_->csr.size(), lanes = lanes_;
  auto start_of = [=](size_t vector) { return vector / lanes * lanes * size + vector % lanes; };
  if constexpr (std::is_same_v<Number, double>) {
    const size_t start = start_of(first_vector);
    if (lanes == Width) return multiply_many<Width>(csr(), x + start, y + start);
  }
  Number *in = scratch<Number>(2 * Width * size), *out = in + Width * size;
  const size_t vectors = std::min(Width, groups_ * lanes - first_vector);
  if (vectors < Width) std::fill_n(in, Width * size, Number(0));
  auto for_each_number = [=](auto copy) {
    vectorised([=](auto) {
      for (size_t row = 0; row < size && lanes == 1; ++row) {
        for (size_t v = 0; v < vectors; ++v) copy((first_vector + v) * size + row, row * Width + v);
      }
      for (size_t v = 0; v < vectors && lanes > 1; v += kLanes) {
        for (size_t row = 0, at = start_of(first_vector + v); row < size; ++row, at += lanes) {
          for (size_t l = 0; l < kLanes; ++l) copy(at + l, row * Width + v + l);
        }
      }
    });
  };
  for_each_number(
      [=](size_t apart, size_t joined) { in[joined] = Number(x[apart] * kShift<Number>); });
  multiply_many<Width>(csr(), in, out);
  for_each_number([=](size_t apart, size_t joined) { y[apart] = out[joined] / kShift<Number>; });
}

}  // namespace pendler
