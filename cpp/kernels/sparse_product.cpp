#include <algorithm>

#include "kernels/sparse.hpp"

namespace pendler {
namespace {

// Asks for what will be read some time after these `count`. The processor alone asks too late.
template <class T>
void fetch_ahead(const T* now, size_t count) {
  const std::uintptr_t later = reinterpret_cast<std::uintptr_t>(now) + 2048;
  for (size_t byte = 0; byte < count * sizeof(T); byte += 64) {
    __builtin_prefetch(reinterpret_cast<const void*>(later + byte));
  }
}

}  // namespace

void Sparse::multiply(size_t lanes, const double* x, double* y, double* scratch) const {
  if (lanes > 1) return multiply_lanes(x, y);
  for (size_t at = 0; at < order_.size(); ++at) scratch[at] = x[order_[at]];
  if (narrow_.empty()) return multiply_one(wide_.data(), scratch, y);
  multiply_one(narrow_.data(), scratch, y);
}

template <class Weight>
void Sparse::multiply_one(const Weight* weights, const double* x, double* y) const {
  vectorised([=, this]<class S>(S) {
    // Independent sums hide the latency of a multiply-add.
    constexpr size_t packs = kHeight / S::width, unroll = S::width > 2 ? 4 : 2;
    const size_t size = csr_.size();
    const Index* column = columns_.data();
    const Weight* slice = weights;
    for (const Bundle& bundle : bundles_) {
      typename S::Pack sums[unroll][packs] = {}, weight, source = {};
      auto add_shared = [&](typename S::Pack(&into)[packs]) {
        const double value = x[*column++];
        for (size_t p = 0; p < packs; ++p, slice += S::width) {
          S::load(weight, slice);
          into[p] += weight * value;
        }
      };
      for (size_t k = bundle.shared / unroll; k > 0; --k) {
        fetch_ahead(slice, unroll * kHeight);
        for (size_t u = 0; u < unroll; ++u) add_shared(sums[u]);
      }
      for (size_t k = bundle.shared % unroll; k > 0; --k) add_shared(sums[1]);
      for (size_t k = bundle.own; k > 0; --k) {
        fetch_ahead(slice, kHeight), fetch_ahead(column, kHeight);
        for (size_t p = 0; p < packs; ++p, slice += S::width, column += S::width) {
          S::load(weight, slice);
          S::gather(source, x, column);
          sums[0][p] += weight * source;
        }
      }
      double results[kHeight];
      for (size_t p = 0; p < packs; ++p) {
        typename S::Pack total = sums[0][p];
        for (size_t u = 1; u < unroll; ++u) total += sums[u][p];
        S::store(results + p * S::width, total);
      }
      for (size_t r = 0; r < kHeight; ++r) {
        if (bundle.rows[r] < size) y[bundle.rows[r]] = results[r];
      }
    }
  });
}

void Sparse::multiply_lanes(const double* x, double* y) const {
  vectorised([=, this]<class S>(S) {
    constexpr size_t packs = kLanes / S::width, unroll = S::width > 2 ? 4 : 2;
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
