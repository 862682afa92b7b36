// Tsitouras's 5(4) Runge–Kutta pair, with its fourth-order dense output.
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
    {0.161},
    {-0.008480655492356989, 0.335480655492357},
    {2.8971530571054935, -6.359448489975075, 4.3622954328695815},
    {5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525},
    {5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383},
    {0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774}};
constexpr Weights kError = {0.0017800110522257773,
                            0.0008164344596567468,
                            -0.007880878010261996,
                            0.1447110071732629,
                            -0.5823571654525552,
                            0.45808210592918697,
                            -1. / 66};
// The quartic term of the interpolant; the rest is Hermite's cubic.
constexpr Weights kQuartic = {
    -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
    -34.87065786149661,  2.5};

// A cell counts as reached once its prevalence is this share of the overall one. Before that its
// cases are swamped by later arrivals, and following them closely would only waste steps.
constexpr double kReached = 1e-2;
constexpr double kNothing = 1e-100;

// Once a wave cannot return, errors in its tail are held against this share of the whole wave.
constexpr double kTail = 0.1;

bool replenishes(const Model& model) {
  return std::ranges::any_of(model.transitions, [&](const Transition& infection) {
    return infection.kind == Flow::infection &&
           std::ranges::count(model.transitions, infection.source, &Transition::target) > 0;
  });
}

// A latent stage adds a fast, decaying mode, which makes the error estimate this much too large.
double slack_for(const Model& model) {
  const bool latent = std::ranges::all_of(model.transitions, [&](const Transition& each) {
    return each.kind != Flow::infection || std::ranges::count(model.infectious, each.target) == 0;
  });
  return latent ? 3 : 1;
}

class Adaptive final : public Stepper {
 public:
  explicit Adaptive(System& system)
      : Stepper(system),
        layout_(system.layout),
        model_(system.problem.model),
        everyone_(model_.all()),
        slack_(slack_for(model_)),
        before_(state_.size()),
        trial_(state_.size()),
        floor_(layout_.cells),
        earlier_(layout_.cells) {
    slopes_.fill(Array(state_.size()));
    condensed_.fill(Array(observed_.size()));
  }

  void start(size_t first_member) override {
    Stepper::start(first_member);
    std::ranges::fill(floor_, kNothing);
    length_ = system_.problem.solver.step;
    time_ = 0;
  }

  void restart() override { stale_ = true; }

  const double* advance(double from, double to, double limit, Watch& watch) override {
    if (stale_) time_ = from;
    while (time_ < to) step(limit, watch);
    return time_ == to ? observed() : interpolate(1 - (time_ - to) / taken_);
  }

 private:
  void step(double limit, Watch& watch) {
    if (stale_) {
      system_.derivative(state(), slopes_[0].data());
      set_floor();
      const bool last = limit == system_.problem.timeline.stops.back().time;
      tail_ = last && !replenishes(model_) ? kTail : 0;
      std::copy_n(infections(), layout_.cells, earlier_.data());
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
        taken_ = length, dense_[kStages] = nullptr;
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
    for (size_t s = 1; s < kStages; ++s) {
      const size_t count = s + 1 < kStages ? system_.force.input_size() : state_.size();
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
    const double* people = sum(trial_, everyone_, per_person);
    const double *ever = infections() + first, *earlier = earlier_.data() + first;
    each(count, [=, tail = tail_, slack = slack_](size_t i) {
      floor[i] = before[i] > floor[i] ? kNothing : floor[i];
      const double cases = std::max(std::abs(before[i]), std::abs(after[i])) + floor[i] +
                           tail * std::abs(ever[i] - earlier[i]);
      const double everyone = std::abs(people[i]) + kNothing;
      per_case[i] = 1 / std::min(slack * cases, everyone);
      per_person[i] = 1 / everyone;
    });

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

  const double* infections() const { return state_.data() + model_.compartments * layout_.stride; }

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
    if (!dense_[kStages]) {
      for (size_t s = 0; s <= kStages; ++s) {
        dense_[s] = condense((s < kStages ? slopes_[s] : before_).data(), condensed_[s].data());
      }
    }
    std::array<Term, kStages + 1> terms;
    for (size_t s = 0; s <= kStages; ++s)
      terms[s] = {s < kStages ? taken_ * weights[s] : 1, dense_[s]};
    combine(view.size, terms, trial_.data());
    return trial_.data();
  }

  const Layout& layout_;
  const Model& model_;
  const std::vector<size_t> everyone_;
  const double slack_;
  std::array<Array, kStages> slopes_;
  Array before_, trial_, floor_, earlier_;  // earlier: infections up to the last jump
  // The last step's slopes and start, as they are observed.
  std::array<const double*, kStages + 1> dense_{};
  std::array<Array, kStages + 1> condensed_;
  double time_ = 0, length_ = 0, taken_ = 0, tail_ = 0;
  bool stale_ = true;
};

}  // namespace

std::unique_ptr<Stepper> adaptive_stepper(System& system) {
  return std::make_unique<Adaptive>(system);
}

}  // namespace pendler
