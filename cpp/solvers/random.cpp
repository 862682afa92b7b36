// The standard library's distributions differ between platforms and are slow to set up per draw.
#include "solvers/random.hpp"

#include <array>
#include <cmath>

namespace pendler {
namespace {

// std::lgamma writes a global, so threads cannot share it.
double log_factorial(double k) {
  static constexpr std::array<double, 10> kSmall = {1, 1, 2, 6, 24, 120, 720, 5040, 40320, 362880};
  if (k < kSmall.size()) return std::log(kSmall[std::size_t(k)]);
  const double inverse = 1 / k, squared = inverse * inverse;
  return (k + 0.5) * std::log(k) - k + 0.9189385332046727 +
         inverse * (1. / 12 - squared * (1. / 360 - squared / 1260));
}

}  // namespace

double Random::binomial(double trials, double chance) {
  if (!(trials > 0 && chance > 0 && trials < 1e18)) return 0;
  if (chance >= 1) return trials;
  if (chance > 0.5) return trials - binomial(trials, 1 - chance);
  return trials * chance < 10 ? by_inversion(trials, chance) : by_rejection(trials, chance);
}

double Random::by_inversion(double trials, double chance) {
  double left = uniform();
  if (left < 1 - trials * chance) return 0;  // below P(0), without computing it
  const double odds = chance / (1 - chance);
  double k = 0;
  for (double mass = std::exp(trials * std::log1p(-chance));
       left > mass && k < trials && mass > 0;) {
    left -= mass;
    mass *= odds * (trials - k) / (k + 1);
    ++k;
  }
  return k;
}

// Hörmann's transformed rejection with squeeze (BTRS).
double Random::by_rejection(double trials, double chance) {
  const double spread = std::sqrt(trials * chance * (1 - chance));
  const double b = 1.15 + 2.53 * spread, a = -0.0873 + 0.0248 * b + 0.01 * chance;
  while (true) {
    const double u = uniform() - 0.5, v = uniform(), edge = 0.5 - std::abs(u);
    const double k = std::floor((2 * a / edge + b) * u + trials * chance + 0.5);
    if (k < 0 || k > trials) continue;
    if (edge >= 0.07 && v <= 0.92 - 4.2 / b) return k;
    const double mode = std::floor((trials + 1) * chance);
    const double hat = (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b);
    const double density = log_factorial(mode) - log_factorial(k) +
                           (log_factorial(trials - mode) - log_factorial(trials - k)) +
                           (k - mode) * std::log(chance / (1 - chance));
    if (std::log(v * hat) <= density) return k;
  }
}

}  // namespace pendler
