// Tsitouras's 5(4) Runge–Kutta pair, with its fourth-order dense output.
//
// An error of one person matters when ten are infected: it grows with the outbreak and shifts the
// whole wave. So the error of the infected is held small against their own number, not against
// the population.
#include <numeric>
#include <stdexcept>

#include "kernels/vectors.hpp"
#include "solvers/stepper.hpp"
#include "solvers/switches.hpp"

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
constexpr Weights kTimes = {0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1};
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
// The same for a family of which there is none anywhere yet, as a share of the population.
constexpr double kTrace = 1e-9;

// Across a jump in a rate, the error estimate can be this much too small.
constexpr double kJump = 100;

// Once a wave cannot return, errors in its tail are held against this share of the whole wave.
constexpr double kTail = 0.1;

bool can_return(const Problem& problem) {
  const Model& model = problem.model;
  auto replenished = [&](const Transition& infection) {
    return infection.kind == Flow::infection &&
           std::ranges::count(model.transitions, infection.source, &Transition::target) > 0;
  };
  return model.families.size() > 1 || !model.program.empty() || problem.timeline.has(kMoves) ||
         !problem.mixing.ageing.empty() || std::ranges::any_of(model.transitions, replenished);
}

// While no cell has this share of susceptibles, each case leads to less than one more, whatever
// rates are still to come. That is 0 where no such bound is at hand.
double harmless_share(const Problem& problem) {
  const Model& model = problem.model;
  const Rates& rates = problem.rates;
  const Mixing& mixing = problem.mixing;
  auto feeds_infection = [&](const Import& import) {
    return std::ranges::any_of(model.transitions, [&](const Transition& each) {
      return each.kind == Flow::infection && each.source == import.target;
    });
  };
  if (can_return(problem) || std::ranges::any_of(problem.timeline.imports, feeds_infection) ||
      !problem.steady() || !model.not_people.empty() || mixing.coupling == Coupling::net_flow) {
    return 0;
  }
  std::vector<double> leaving(model.compartments), exposed(model.compartments);
  for (size_t t = 0; t < model.transitions.size(); ++t) {
    const auto& [kind, source, target, counters, force, formula] = model.transitions[t];
    if (target < source) return 0;  // someone may be infectious twice
    if (kind == Flow::rate) leaving[*source] += std::ranges::min(rates.transitions[t].values);
    if (kind == Flow::infection) exposed[*source] += std::ranges::max(rates.transitions[t].values);
  }
  double cases = 0, contacts = 0;
  for (size_t k = 0; k < model.contacts.size(); ++k) {
    for (size_t row : model.contacts[k].rows) {
      cases += std::ranges::max(rates.contacts[k].values) / (leaving[row] + kNothing);
    }
  }
  for (auto row = mixing.contacts.begin(); row != mixing.contacts.end(); row += mixing.groups) {
    contacts = std::max(contacts, std::reduce(row, row + mixing.groups));
  }
  cases *= contacts * std::ranges::max(exposed) * std::ranges::max(rates.transmission.values);
  return 1 / (cases + kNothing);
}

// A latent stage adds a fast, decaying mode, which makes the error estimate this much too large.
double slack_for(const Model& model) {
  const bool latent = std::ranges::all_of(model.transitions, [&](const Transition& each) {
    return each.kind != Flow::infection || std::ranges::count(model.infectious, each.target) == 0;
  });
  return latent ? 3 : 1;
}

// In a quiet spell steps grow without bound, and would pass over a pulse in a rate that reads the
// time. No gap between stages exceeds 0.58 of a step, so these see any pulse of half a day if it is
// written with a condition, and of four days otherwise.
double longest_step(const Model& model) {
  double longest = 1e300;
  std::vector<char> timed;
  for (const auto& [op, operands] : model.program) {
    auto is_timed = [&](size_t step) { return timed[step]; };
    timed.push_back(op == Op::time || (op > Op::people && std::ranges::any_of(operands, is_timed)));
    if (timed.back()) longest = std::min(longest, 6.5);
    if (op >= Op::if_positive && timed[operands[0]]) longest = 0.8;
  }
  return longest;
}

class Adaptive final : public Stepper {
 public:
  explicit Adaptive(Equations& equations)
      : Stepper(equations),
        layout_(equations.layout),
        model_(equations.problem.model),
        everyone_(model_.people()),
        others_(everyone_),
        harmless_(harmless_share(equations.problem)),
        slack_(slack_for(model_)),
        longest_(longest_step(model_)),
        switches_(equations),
        before_(state_.size()),
        trial_(state_.size()),
        earlier_(layout_.cells),
        floors_(model_.families.size(), Array(layout_.cells)) {
    slopes_.fill(Array(state_.size()));
    condensed_.fill(Array(observed_.size()));
    for (const Transition& each : model_.transitions) {
      if (each.kind != Flow::infection || std::ranges::count(exposed_, *each.source)) continue;
      exposed_.push_back(*each.source);
    }
    for (const auto& family : model_.families) {
      std::erase_if(others_, [&](size_t c) { return std::ranges::count(family, c) > 0; });
    }
  }

  void start() override {
    Stepper::start();
    for (Array& floor : floors_) std::ranges::fill(floor, kNothing);
    switches_.start();
    length_ = equations_.problem.solver.step;
    time_ = 0;
  }

  void restart() override { stale_ = true; }

  const double* advance(double from, double to, double limit, Watch& watch) override {
    if (stale_) time_ = from;
    while (time_ < to) step(limit, watch);
    return time_ == to ? observed() : interpolate(to, true);
  }

  const double* settle(double time) override {
    return stale_ || time_ == time ? state() : interpolate(time, false);
  }

  // It may have worked ahead, so its last step is remembered whole. For one lane only.
  void remember(std::vector<std::span<double>>& memory) override {
    memory.insert(memory.end(), {state_, before_, earlier_});
    memory.insert(memory.end(), slopes_.begin(), slopes_.end());
    memory.insert(memory.end(), floors_.begin(), floors_.end());
    for (double* number : {&time_, &length_, &taken_, &tail_, &stale_})
      memory.emplace_back(number, 1);
    switches_.remember(memory);
    dense_[kStages] = nullptr;
  }

 private:
  void step(double limit, Watch& watch) {
    if (stale_) {
      switches_.forget_flips();
      if (switches_.empty()) equations_.derivative(time_, state(), slopes_[0].data());
      for (size_t f = 0; f < floors_.size(); ++f) set_floor(model_.families[f], floors_[f]);
      const bool last = limit == equations_.problem.timeline.stops.back().time;
      const bool over = time_ > 0 && is_burnt_out();
      tail_ = over || (last && !can_return(equations_.problem)) ? kTail : 0;
      over ? std::fill_n(earlier_.data(), layout_.cells, 0.0)
           : std::copy_n(infections(), layout_.cells, earlier_.data());
    } else {
      std::swap(slopes_.front(), slopes_.back());
    }
    if (!switches_.empty()) switches_.review(time_, state(), slopes_[0].data());
    if (std::exchange(stale_, false)) equations_.check_rates(time_);

    for (double growth = 5;; growth = 1) {
      watch.tick(state_.size());
      length_ = std::min(length_, longest_);
      const size_t left = steps_within(limit - time_, length_ * 1.05);
      const double length = left <= 2 ? (limit - time_) / double(left) : length_;
      const double error = attempt(length);
      const double proposal = length * std::clamp(0.9 * std::pow(error, -0.2), 0.2, growth);
      if (error <= 1 || (switches_.flipped() && length < 1e-9)) {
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
    switches_.forget_flips();
    for (size_t s = 1; s < kStages; ++s) {
      const size_t count = s + 1 < kStages ? equations_.force.input_size() : state_.size();
      const double time = time_ + kTimes[s] * length;
      weigh(state(), length, kInputs[s - 1], 0, count, trial_.data());
      if (switches_.empty()) {
        equations_.derivative(time, trial_.data(), slopes_[s].data());
      } else {
        switches_.derivative(time, trial_.data(), slopes_[s].data());
      }
      // The stages of a long step stray, so only a short one can tell that a rate is at fault.
      if (length < 1e-3) equations_.check_rates(time);
      if (equations_.can_fault() && equations_.fault(time)) return 1e300;
    }
    double worst = 0;
    for (size_t first = 0; first < layout_.cells; first += kTile) {
      worst = std::max(worst, error(length, first, std::min(kTile, layout_.cells - first)));
    }
    return worst / equations_.problem.solver.tolerance * (switches_.flipped() ? kJump : 1);
  }

  double error(double length, size_t first, size_t count) {
    alignas(64) double buffers[4][kTile];
    double *per_case = buffers[0], *per_person = buffers[1], *estimate = buffers[2];
    auto sum = [&](const Array& state, const std::vector<size_t>& rows, double* out) {
      return sum_rows(count, layout_.stride, state.data() + first, rows, out);
    };
    double worst = 0;
    auto hold = [&](const std::vector<size_t>& rows, const double* scale) {
      for (size_t c : rows) {
        weigh(nullptr, length, kError, c * layout_.stride + first, count, estimate);
        worst = std::max(worst, largest(count, [=](size_t i) {
                           const double ratio = std::abs(estimate[i]) * scale[i];
                           return ratio < 1e300 ? ratio : 1e300;  // also for NaN
                         }));
      }
    };
    const double* people = sum(trial_, everyone_, per_person);
    each(count, [=](size_t i) { per_person[i] = 1 / (std::abs(people[i]) + kNothing); });
    hold(others_, per_person);

    const double *ever = infections() + first, *earlier = earlier_.data() + first;
    for (size_t f = 0; f < floors_.size(); ++f) {
      const auto& family = model_.families[f];
      const double *before = sum(state_, family, estimate),
                   *after = sum(trial_, family, buffers[3]);
      // What is not people has a unit of its own, which the population says nothing about.
      each(count, [=, floor = floors_[f].data() + first, tail = tail_, slack = slack_,
                   is_people = model_.is_person(family[0]) ? 1.0 : 0.0](size_t i) {
        floor[i] = before[i] > floor[i] ? kNothing : floor[i];
        const double cases = std::max(std::abs(before[i]), std::abs(after[i])) + floor[i] +
                             tail * std::abs(ever[i] - earlier[i]);
        per_case[i] = std::max(1 / (slack * cases), is_people * per_person[i]);
      });
      hold(family, per_case);
    }
    return worst;
  }

  bool is_burnt_out() {
    if (harmless_ == 0) return false;
    const double* left = sum_rows(layout_.cells, layout_.stride, state(), exposed_, trial_.data());
    return largest(layout_.cells, [=, people = equations_.population.data()](size_t i) {
             return left[i] / (people[i] + kNothing);
           }) < harmless_;
  }

  const double* infections() const { return state_.data() + model_.compartments * layout_.stride; }

  void set_floor(const std::vector<size_t>& family, Array& floor) {
    const double* infected =
        sum_rows(layout_.cells, layout_.stride, state(), family, trial_.data());
    double cases[kLanes], people[kLanes];
    sum_lanes(layout_.cells, layout_.lanes, infected, cases);
    sum_lanes(layout_.cells, layout_.lanes, equations_.population.data(), people);
    for (size_t i = 0; i < layout_.cells; ++i) {
      if (floor[i] == kNothing && infected[i] != 0) continue;
      const size_t lane = i & (layout_.lanes - 1);
      const double prevalence = people[lane] > 0 ? std::abs(cases[lane]) / people[lane] : 0;
      floor[i] =
          (prevalence > 0 ? kReached * prevalence : kTrace) * equations_.population[i] + kNothing;
    }
  }

  const double* interpolate(double time, bool condensed) {
    const double x = 1 - (time_ - time) / taken_;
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
      terms[s] = {s < kStages ? taken_ * weights[s] : 1,
                  condensed ? dense_[s] : (s < kStages ? slopes_[s] : before_).data()};
    combine(condensed ? view.size : state_.size(), terms, trial_.data());
    return trial_.data();
  }

  const Layout& layout_;
  const Model& model_;
  const std::vector<size_t> everyone_;
  std::vector<size_t> others_;   // the people who are in no family
  std::vector<size_t> exposed_;  // those who can be infected
  const double harmless_, slack_, longest_;
  Switches switches_;
  std::array<Array, kStages> slopes_;
  Array before_, trial_, earlier_;  // earlier: infections up to the last jump
  std::vector<Array> floors_;       // by family
  // The last step's slopes and start, as they are observed.
  std::array<const double*, kStages + 1> dense_{};
  std::array<Array, kStages + 1> condensed_;
  double time_ = 0, length_ = 0, taken_ = 0, tail_ = 0;
  double stale_ = true;  // a number, like all that is remembered
};

}  // namespace

std::unique_ptr<Stepper> adaptive_stepper(Equations& equations) {
  return std::make_unique<Adaptive>(equations);
}

}  // namespace pendler
