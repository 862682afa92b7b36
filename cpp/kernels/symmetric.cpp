#include "kernels/symmetric.hpp"

#include <algorithm>

namespace pendler {

Symmetric::Symmetric(size_t size) : size_(size), panels_{0} {
  for (size_t panel = 0; panel * kHeight < size; ++panel) {
    panels_.push_back(panels_.back() + tiles(panel) * kHeight * kWidth);
  }
  values_.resize(panels_.back());
}

void Symmetric::set_row(size_t row, const double* values) {
  double* first = values_.data() + panels_[row / kHeight] + row % kHeight * kWidth;
  for (size_t column = 0; column <= row; ++column) {
    first[column / kWidth * kHeight * kWidth + column % kWidth] =
        column == row ? values[column] / 2 : values[column];
  }
}

void Symmetric::multiply(const double* x, double* y) const {
  std::fill_n(y, round_up(size_, kWidth), 0.0);
  vectorised([=, this]<class S>(S) {
    const double* tile = values_.data();
    for (size_t panel = 0; panel + 1 < panels_.size(); ++panel) {
      typename S::Pack across[kHeight] = {}, entry, source, down;
      double own[kHeight];
      std::copy_n(x + panel * kHeight, kHeight, own);
      for (size_t t = 0; t < tiles(panel); ++t, tile += kHeight * kWidth) {
        for (size_t offset = 0; offset < kWidth; offset += S::width) {
          S::load(source, x + t * kWidth + offset);
          S::load(down, y + t * kWidth + offset);
          for (size_t r = 0; r < kHeight; ++r) {
            S::load(entry, tile + r * kWidth + offset);
            across[r] += entry * source;
            down += entry * own[r];
          }
          S::store(y + t * kWidth + offset, down);
        }
      }
      for (size_t r = 0; r < kHeight; ++r) y[panel * kHeight + r] += S::sum(across[r]);
    }
  });
}

}  // namespace pendler
