// The Dormand–Prince 5(4) pair with Shampine's dense output.
//
// An error of one person matters when ten are infected: it grows with the outbreak and shifts the
// whole wave. So the error of the infected is held small against their own number, not against
// the population.
#include <stdexcept>

#include "kernels/vectors.hpp"
#include "solvers/stepper.hpp"

namespace pendler {
namespace {

constexpr size_t kStages = 7;
using Weights = std::array<double, kStages>;

constexpr Weights kInputs[kStages - 1] = {
    {1. / 5},
    {3. / 40, 9. / 40},
    {44. / 45, -56. / 15, 32. / 9},
    {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
    {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
    {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84}};
constexpr Weights kError = {71. / 57600,      0,         -71. / 16695, 71. / 1920,
                            -17253. / 339200, 22. / 525, -1. / 40};
// The quartic term of the interpolant; the rest is Hermite's cubic.
constexpr Weights kQuartic = {-12715105075. / 11282082432,  0,
                              87487479700. / 32700410799,   -10690763975. / 1880347072,
                              701980252875. / 199316789632, -1453857185. / 822651844,
                              69997945. / 29380423};

// A cell counts as reached once its prevalence is this share of the overall one. Before that its
// cases are swamped by later arrivals, and following them closely would only waste steps.
constexpr double kReached = 1e-2;
constexpr double kNothing = 1e-100;

class Adaptive final : public Stepper {
 public:
  explicit Adaptive(System& system)
      : Stepper(system),
        layout_(system.layout),
        model_(system.problem.model),
        everyone_(model_.all()),
        before_(state_.size()),
        trial_(state_.size()),
        floor_(layout_.cells) {
    slopes_.fill(Array(state_.size()));
  }

  void start(size_t first_member) override {
    Stepper::start(first_member);
    std::ranges::fill(floor_, kNothing);
    length_ = system_.problem.solver.step;
    time_ = 0;
  }

  void restart() override { stale_ = true; }

  double evaluations() const override { return 2; }

  const double* advance(double from, double to, double limit, Watch& watch) override {
    if (stale_) time_ = from;
    while (time_ < to) step(limit, watch);
    return time_ == to ? state() : interpolate(1 - (time_ - to) / taken_);
  }

 private:
  void step(double limit, Watch& watch) {
    if (stale_) {
      system_.derivative(state(), slopes_[0].data());
      set_floor();
      stale_ = false;
    } else {
      std::swap(slopes_.front(), slopes_.back());
    }
    for (double growth = 5;; growth = 1) {
      watch.tick(state_.size());
      const size_t left = steps_within(limit - time_, length_ * 1.05);
      const double length = left <= 2 ? (limit - time_) / double(left) : length_;
      const double error = attempt(length);
      const double proposal = length * std::clamp(0.9 * std::pow(error, -0.2), 0.2, growth);
      if (error <= 1) {
        // A step cut short by a limit says nothing against the length before it.
        length_ = length < length_ && proposal >= length ? std::max(length_, proposal) : proposal;
        time_ = left == 1 ? limit : time_ + length;
        taken_ = length;
        std::swap(before_, state_), std::swap(state_, trial_);
        return;
      }
      length_ = proposal;
      if (length_ < 1e-11) throw std::overflow_error("the solver's step fell below 1e-11 days");
    }
  }

  // out = base + length × Σ weight × slope, for `count` numbers from `first`.
  void weigh(const double* base, double length, const Weights& weights, size_t first, size_t count,
             double* out) const {
    std::array<Term, kStages + 1> terms;
    size_t used = 0;
    for (size_t s = 0; s < kStages; ++s) {
      if (weights[s] != 0) terms[used++] = {length * weights[s], slopes_[s].data() + first};
    }
    if (base) terms[used++] = {1, base + first};
    combine(count, {terms.data(), used}, out);
  }

  // Steps into trial_, and returns the worst error as a multiple of what is allowed.
  double attempt(double length) {
    const size_t people = model_.compartments * layout_.stride;
    for (size_t s = 1; s < kStages; ++s) {
      const size_t count = s + 1 < kStages ? people : state_.size();
      weigh(state(), length, kInputs[s - 1], 0, count, trial_.data());
      system_.derivative(trial_.data(), slopes_[s].data());
    }
    double worst = 0;
    for (size_t first = 0; first < layout_.cells; first += kTile) {
      worst = std::max(worst, error(length, first, std::min(kTile, layout_.cells - first)));
    }
    return worst / system_.problem.solver.tolerance;
  }

  double error(double length, size_t first, size_t count) {
    alignas(64) double buffers[4][kTile];
    double *per_case = buffers[0], *per_person = buffers[1], *estimate = buffers[2];
    double* floor = floor_.data() + first;
    auto sum = [&](const Array& state, const std::vector<size_t>& rows, double* out) {
      return sum_rows(count, layout_.stride, state.data() + first, rows, out);
    };
    const double *before = sum(state_, model_.infected, estimate),
                 *after = sum(trial_, model_.infected, buffers[3]);
    each(count, [=](size_t i) {
      floor[i] = before[i] > floor[i] ? kNothing : floor[i];
      per_case[i] = 1 / (std::max(std::abs(before[i]), std::abs(after[i])) + floor[i]);
    });
    const double* people = sum(trial_, everyone_, per_person);
    each(count, [=](size_t i) { per_person[i] = 1 / (std::abs(people[i]) + kNothing); });

    double worst = 0;
    for (size_t c : everyone_) {
      const double* scale = std::ranges::count(model_.infected, c) ? per_case : per_person;
      weigh(nullptr, length, kError, c * layout_.stride + first, count, estimate);
      worst = std::max(worst, largest(count, [=](size_t i) {
                         const double ratio = std::abs(estimate[i]) * scale[i];
                         return ratio < 1e300 ? ratio : 1e300;  // also for NaN
                       }));
    }
    return worst;
  }

  void set_floor() {
    const double* infected =
        sum_rows(layout_.cells, layout_.stride, state(), model_.infected, trial_.data());
    double cases[kLanes], people[kLanes];
    sum_lanes(layout_.cells, layout_.lanes, infected, cases);
    sum_lanes(layout_.cells, layout_.lanes, system_.population.data(), people);
    for (size_t i = 0; i < layout_.cells; ++i) {
      if (floor_[i] == kNothing && infected[i] != 0) continue;
      const size_t lane = i & (layout_.lanes - 1);
      const double prevalence = people[lane] > 0 ? std::abs(cases[lane]) / people[lane] : 0;
      floor_[i] = kReached * prevalence * system_.population[i] + kNothing;
    }
  }

  const double* interpolate(double x) {
    Weights weights;
    for (size_t s = 0; s < kStages; ++s) {
      weights[s] =
          x * x * ((3 - 2 * x) * kInputs[kStages - 2][s] + (1 - x) * (1 - x) * kQuartic[s]);
    }
    weights.front() += x * (1 - x) * (1 - x);
    weights.back() -= x * x * (1 - x);
    weigh(before_.data(), taken_, weights, 0, state_.size(), trial_.data());
    return trial_.data();
  }

  const Layout& layout_;
  const Model& model_;
  const std::vector<size_t> everyone_;
  std::array<Array, kStages> slopes_;
  Array before_, trial_, floor_;
  double time_ = 0, length_ = 0, taken_ = 0;
  bool stale_ = true;
};

}  // namespace

std::unique_ptr<Stepper> adaptive_stepper(System& system) {
  return std::make_unique<Adaptive>(system);
}

}  // namespace pendler
