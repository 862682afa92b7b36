#include "kernels/symmetric.hpp"

namespace pendler {

Symmetric::Symmetric(size_t size, bool rounded) : diagonal_(round_up(size, kSide)) {
  const size_t entries = start_of(diagonal_.size() / kSide);
  rounded ? narrow_.resize(entries) : wide_.resize(entries);
}

void Symmetric::set_row(size_t row, const double* values) {
  diagonal_[row] = values[row];
  const size_t first = start_of(row / kSide) + row % kSide * kSide;
  for (size_t column = 0; column < row; ++column) {
    const size_t at = first + column / kSide * kSide * kSide + column % kSide;
    wide_.empty() ? void(narrow_[at] = float(values[column])) : void(wide_[at] = values[column]);
  }
}

void Symmetric::multiply(const double* x, double* y) const {
  each(diagonal_.size(), [=, diagonal = diagonal_.data()](size_t i) { y[i] = diagonal[i] * x[i]; });
  wide_.empty() ? multiply(narrow_.data(), x, y) : multiply(wide_.data(), x, y);
}

template <class Entry>
void Symmetric::multiply(const Entry* tile, const double* x, double* y) const {
  vectorised([=, panels = diagonal_.size() / kSide]<class S>(S) mutable {
    constexpr size_t packs = kSide / S::width;
    for (size_t panel = 0; panel < panels; ++panel) {
      typename S::Pack across[kSide] = {}, entry, source[packs], down[packs];
      double own[kSide];
      for (size_t r = 0; r < kSide; ++r) own[r] = x[panel * kSide + r];
      for (size_t t = 0; t <= panel; ++t, tile += kSide * kSide) {
        for (size_t p = 0; p < packs; ++p) {
          S::load(source[p], x + t * kSide + p * S::width);
          S::load(down[p], y + t * kSide + p * S::width);
        }
        for (size_t r = 0; r < kSide; ++r) {
          for (size_t p = 0; p < packs; ++p) {
            S::load(entry, tile + r * kSide + p * S::width);
            S::hold(entry);
            across[r] += entry * source[p];
            down[p] += entry * own[r];
          }
        }
        for (size_t p = 0; p < packs; ++p) S::store(y + t * kSide + p * S::width, down[p]);
      }
      for (size_t r = 0; r < kSide; ++r) y[panel * kSide + r] += S::sum(across[r]);
    }
  });
}

}  // namespace pendler
