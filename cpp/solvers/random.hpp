// Random numbers named by what they are for, not drawn in sequence.
//
// A draw depends only on the seed, member, step, cell and compartment. So threads and workers
// cannot change it, and two variants of a scenario meet the same luck.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

namespace pendler {

class Random {
 public:
  Random() = default;
  explicit Random(std::uint64_t seed) : state_(scramble(seed)) {}

  // An independent stream for one part of this one's purpose.
  Random operator[](std::uint64_t part) const { return Random(state_ ^ (part + 1) * kOdd); }

  // Within (0, 1).
  double uniform() {
    return std::bit_cast<double>(scramble(state_ += kGolden) >> 12 | 0x3ff0000000000000) - 1 +
           0x1p-53;
  }

  // Takes the place of `other` if that is `wanted`, without a branch.
  void follow(Random other, bool wanted) { state_ = wanted ? other.state_ : state_; }

 private:
  static constexpr std::uint64_t kGolden = 0x9e3779b97f4a7c15, kOdd = 0xd1342543de82ef95;

  // The output function of SplitMix64.
  static std::uint64_t scramble(std::uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
  }

  std::uint64_t state_;
};

inline constexpr std::size_t kMostDraws = 512;

// Up to kMostDraws binomial draws at once, each from its own stream. Trials are whole numbers.
void draw_binomials(std::size_t count, Random* streams, const double* trials, const double* chance,
                    double* out);

}  // namespace pendler
