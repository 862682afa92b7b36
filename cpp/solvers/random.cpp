// Binomial draws in bulk: by inversion where the mean is below 10, and otherwise by transformed
// rejection with a squeeze (BTRS; Hörmann, 1993).
//
// The standard library's distributions differ between platforms, and branch at every draw. Here
// the draws that need the same work are gathered, and each such step is one vector loop.
#include "solvers/random.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/elementary.hpp"
#include "kernels/simd.hpp"

namespace pendler {
namespace {

// Draws that are still open, with a chance of at most one half.
struct Pending {
  size_t count = 0;
  alignas(64) double trials[kMostDraws + kLanes], chance[kMostDraws + kLanes];
  std::uint16_t position[kMostDraws + 1];

  void add_if(bool wanted, size_t at) { position[count] = std::uint16_t(at), count += wanted; }
  void gather(const double* all_trials, const double* all_chances) {
    for (size_t k = 0; k < count; ++k) {
      trials[k] = all_trials[position[k]], chance[k] = all_chances[position[k]];
    }
  }
};

// Walks up the distribution until it has used up each `left`, a uniform number, and leaves the
// draw.
void invert(Pending& open, double* left) {
  alignas(64) double masses[kMostDraws + kLanes];
  const size_t count = open.count;
  each(count, [mass = &masses[0], trials = &open.trials[0], chance = &open.chance[0]](size_t i) {
    mass[i] = quick_exp(trials[i] * quick_log1p(-chance[i]));
    chance[i] /= 1 - chance[i];
  });
  for (double* each : {&masses[0], &open.trials[0], &open.chance[0], left}) {
    std::fill_n(each + count, kLanes, 0.0);
  }
  vectorised([&]<class S>(S) {
    using Pack = typename S::Pack;
    for (size_t i = 0; i < count; i += S::width) {
      Pack rest, mass, odds, trials, drawn = {}, goes_on = {};
      S::load(rest, left + i), S::load(mass, masses + i);
      S::load(odds, open.chance + i), S::load(trials, open.trials + i);
      double k = 0;
      do {
        for (int step = 0; step < 4; ++step, ++k) {
          rest -= mass;
          // One comparison at a time: GCC takes those that are joined by & lane by lane.
          const Pack least = rest < mass ? rest : mass;
          goes_on = least > 0 ? Pack{} + 1 : Pack{};
          drawn += goes_on;
          mass *= odds * (trials - k) * (1 / (k + 1));
        }
      } while (S::sum(goes_on) > 0);
      S::store(left + i, drawn < trials ? drawn : trials);
    }
  });
}

// log k! less Stirling's (k + ½) log(k + 1) − (k + 1) + ½ log 2π.
double stirling_rest(double k) {
  const double inverse = 1 / (k + 1);
  const double series = inverse * horner(inverse * inverse, 1. / 12, -1. / 360, 1. / 1260,
                                         -1. / 1680, 1. / 1188, -691. / 360360);
  return k == 0   ? 0.08106146679532726
         : k == 1 ? 0.04134069595540929
         : k == 2 ? 0.02767792568499834
         : k == 3 ? 0.02079067210376509
                  : series;
}

// log P(k) − log P(mode), in a form that cancels nothing large.
double log_density(double k, double trials, double chance) {
  const double mode = std::floor((trials + 1) * chance), above = k - mode;
  return (k + 0.5) * quick_log1p(-above / (k + 1)) +
         (trials - k + 0.5) * quick_log1p(above / (trials - k + 1)) +
         above * quick_log(chance * (trials - mode + 1) / ((1 - chance) * (mode + 1))) +
         stirling_rest(mode) - stirling_rest(k) + stirling_rest(trials - mode) -
         stirling_rest(trials - k);
}

// One proposal for each. Those that are refused stay open.
void propose(Pending& open, Random* all_streams, double* all_draws) {
  constexpr double kTaken = 0, kOutside = -1;
  alignas(64) double draws[kMostDraws], heights[kMostDraws], tested[2][kMostDraws];
  Random streams[kMostDraws];
  for (size_t k = 0; k < open.count; ++k) streams[k] = all_streams[open.position[k]];
  each(open.count, [stream = &streams[0], trials = &open.trials[0], chance = &open.chance[0],
                    draw = &draws[0], height = &heights[0]](size_t i) {
    const double mean = trials[i] * chance[i], spread = std::sqrt(mean * (1 - chance[i]));
    const double b = 1.15 + 2.53 * spread, a = -0.0873 + 0.0248 * b + 0.01 * chance[i];
    const double u = stream[i].uniform() - 0.5, v = stream[i].uniform(), edge = 0.5 - std::abs(u);
    const double per_edge = 1 / edge, per_b = 1 / b;
    const double k = draw[i] = std::floor((2 * a * per_edge + b) * u + mean + 0.5);
    const double hat = (2.83 + 5.1 * per_b) * spread / (a * per_edge * per_edge + b);
    const double inside = ((edge >= 0.07) & (v <= 0.92 - 4.2 * per_b)) ? kTaken : v * hat;
    height[i] = ((k < 0) | (k > trials[i])) ? kOutside : inside;
  });

  Pending doubtful;
  for (size_t k = 0; k < open.count; ++k) doubtful.add_if(heights[k] > 0, k);
  doubtful.gather(open.trials, open.chance);
  for (size_t k = 0; k < doubtful.count; ++k) {
    tested[0][k] = draws[doubtful.position[k]], tested[1][k] = heights[doubtful.position[k]];
  }
  each(doubtful.count, [draw = &tested[0][0], height = &tested[1][0], trials = &doubtful.trials[0],
                        chance = &doubtful.chance[0]](size_t i) {
    const bool below = quick_log(height[i]) <= log_density(draw[i], trials[i], chance[i]);
    height[i] = below ? kTaken : kOutside;
  });
  for (size_t k = 0; k < doubtful.count; ++k) heights[doubtful.position[k]] = tested[1][k];

  for (size_t k = 0, count = std::exchange(open.count, 0); k < count; ++k) {
    const size_t at = open.position[k];
    all_streams[at] = streams[k], all_draws[at] = draws[k];
    open.add_if(heights[k] != kTaken, at);
  }
}

}  // namespace

void draw_binomials(size_t count, Random* streams, const double* trials, const double* chance,
                    double* out) {
  // A chance above one half is drawn as the failures. `uniform` is above 0 for an inversion, and
  // below 0 for a rejection.
  alignas(64) double smaller[kMostDraws], uniforms[kMostDraws], left[kMostDraws + kLanes];
  each(count, [=, p = &smaller[0], uniform = &uniforms[0]](size_t i) {
    p[i] = chance[i] > 0.5 ? 1 - chance[i] : chance[i];
    const double mean = trials[i] * p[i];
    const bool open = (trials[i] > 0) & (trials[i] < 1e18) & (p[i] > 0), few = mean < 10;
    Random ahead = streams[i];
    const double u = ahead.uniform(), by_inversion = u < 1 - mean ? 0 : u;  // surely below P(0)
    streams[i].follow(ahead, open & few);
    uniform[i] = !open ? 0 : few ? by_inversion : -1;
    out[i] = 0;
  });

  Pending open;
  for (size_t i = 0; i < count; ++i) open.add_if(uniforms[i] > 0, i);
  if (open.count > 0) {
    open.gather(trials, smaller);
    for (size_t k = 0; k < open.count; ++k) left[k] = uniforms[open.position[k]];
    invert(open, left);
    for (size_t k = 0; k < open.count; ++k) out[open.position[k]] = left[k];
  }

  open.count = 0;
  for (size_t i = 0; i < count; ++i) open.add_if(uniforms[i] < 0, i);
  while (open.count > 0) open.gather(trials, smaller), propose(open, streams, out);

  each(count, [=](size_t i) {
    out[i] =
        ((chance[i] > 0.5) & (trials[i] > 0) & (trials[i] < 1e18)) ? trials[i] - out[i] : out[i];
  });
}

}  // namespace pendler
