// Random numbers named by what they are for, not drawn in sequence.
//
// A draw depends only on the seed, member, step, cell and compartment. So threads and workers
// cannot change it, and two variants of a scenario meet the same luck.
#pragma once

#include <cstdint>

namespace pendler {

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(scramble(seed)) {}

  // An independent stream for one part of this one's purpose.
  Random operator[](std::uint64_t part) const { return Random(state_ ^ (part + 1) * kOdd); }

  // Within (0, 1).
  double uniform() { return (double(scramble(state_ += kGolden) >> 12) + 0.5) * 0x1p-52; }

  // `trials` is a whole number.
  double binomial(double trials, double chance);

  // Binomial with so many trials that the variance is short by less than one in 10,000.
  double poisson(double mean) {
    const double trials = double(std::int64_t(mean < 1e11 ? 1e4 * mean : 1e15) + 100'000);
    return binomial(trials, mean / trials);
  }

 private:
  static constexpr std::uint64_t kGolden = 0x9e3779b97f4a7c15, kOdd = 0xd1342543de82ef95;

  // The output function of SplitMix64.
  static std::uint64_t scramble(std::uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
  }

  double by_inversion(double trials, double chance);
  double by_rejection(double trials, double chance);

  std::uint64_t state_;
};

}  // namespace pendler
