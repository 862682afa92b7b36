// exp and log to a few units in the last place, written so that a loop over them vectorises.
#pragma once

#include <bit>
#include <cstdint>

namespace pendler {

inline constexpr double kLn2 = 0.6931471805599453;

// A polynomial, from its constant term on.
template <class... Higher>
double horner(double x, double constant, Higher... higher) {
  if constexpr (sizeof...(higher) == 0) {
    return constant;
  } else {
    return constant + x * horner(x, higher...);
  }
}

// For x up to 700. Below -700 it gives exp(-700).
inline double quick_exp(double x) {
  constexpr double kRounder = 0x1.8p52, kLn2High = 0x1.62e42feep-1, kLn2Low = 0x1.a39ef35793c76p-33;
  x = x > -700 ? x : -700;
  const double shifted = x * (1 / kLn2) + kRounder, halvings = shifted - kRounder;
  const double rest = x - halvings * kLn2High - halvings * kLn2Low;
  const double sum =
      horner(rest, 1., 1., 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320,
             1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800);
  return sum * std::bit_cast<double>((std::bit_cast<std::uint64_t>(shifted) + 1023) << 52);
}

// For positive, normal x. It is 2 atanh((m − 1) / (m + 1)) of a mantissa m between √½ and √2.
inline double quick_log(double x) {
  constexpr std::uint64_t kOne = 0x3ff0000000000000, kRootOfHalf = 0x3fe6a09e667f3bcd;
  const std::uint64_t bits = std::bit_cast<std::uint64_t>(x) + (kOne - kRootOfHalf);
  const double exponent = std::bit_cast<double>(bits >> 52 | 0x4330000000000000) - (0x1p52 + 1023);
  const double mantissa = std::bit_cast<double>((bits << 12 >> 12) + kRootOfHalf);
  const double s = (mantissa - 1) / (mantissa + 1), square = s * s;
  const double sum = horner(square, 2., 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15,
                            2. / 17, 2. / 19);
  return exponent * kLn2 + s * sum;
}

// log(1 + x). What rounding takes from a small x is put back.
inline double quick_log1p(double x) {
  const double sum = 1 + x;
  return quick_log(sum) + (x - (sum - 1)) * (x < 1 ? 1 : 0);
}

}  // namespace pendler
