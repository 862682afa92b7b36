#include "kernels/symmetric.hpp"

namespace pendler {

Symmetric::Symmetric(size_t size, bool rounded) : panels_{0}, diagonal_(round_up(size, kWidth)) {
  for (size_t panel = 0; panel * kHeight < size; ++panel) {
    panels_.push_back(panels_.back() + tiles(panel) * kHeight * kWidth);
  }
  rounded ? narrow_.resize(panels_.back()) : wide_.resize(panels_.back());
}

void Symmetric::set_row(size_t row, const double* values) {
  diagonal_[row] = values[row];
  const size_t first = panels_[row / kHeight] + row % kHeight * kWidth;
  for (size_t column = 0; column < row; ++column) {
    const size_t at = first + column / kWidth * kHeight * kWidth + column % kWidth;
    wide_.empty() ? void(narrow_[at] = float(values[column])) : void(wide_[at] = values[column]);
  }
}

void Symmetric::multiply(const double* x, double* y) const {
  each(diagonal_.size(), [=, diagonal = diagonal_.data()](size_t i) { y[i] = diagonal[i] * x[i]; });
  wide_.empty() ? multiply(narrow_.data(), x, y) : multiply(wide_.data(), x, y);
}

template <class Entry>
void Symmetric::multiply(const Entry* tile, const double* x, double* y) const {
  vectorised([=, panels = panels_.size() - 1]<class S>(S) mutable {
    constexpr size_t packs = kWidth / S::width;
    for (size_t panel = 0; panel < panels; ++panel) {
      typename S::Pack across[kHeight] = {}, entry, source[packs], down[packs];
      double own[kHeight];
      for (size_t r = 0; r < kHeight; ++r) own[r] = x[panel * kHeight + r];
      for (size_t t = 0; t < tiles(panel); ++t, tile += kHeight * kWidth) {
        for (size_t p = 0; p < packs; ++p) {
          S::load(source[p], x + t * kWidth + p * S::width);
          S::load(down[p], y + t * kWidth + p * S::width);
        }
        for (size_t r = 0; r < kHeight; ++r) {
          for (size_t p = 0; p < packs; ++p) {
            S::load(entry, tile + r * kWidth + p * S::width);
            S::hold(entry);
            across[r] += entry * source[p];
            down[p] += entry * own[r];
          }
        }
        for (size_t p = 0; p < packs; ++p) S::store(y + t * kWidth + p * S::width, down[p]);
      }
      for (size_t r = 0; r < kHeight; ++r) y[panel * kHeight + r] += S::sum(across[r]);
    }
  });
}

}  // namespace pendler
