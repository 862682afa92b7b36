#include "solvers/switches.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

constexpr double kProbe = 1e-5;  // days, over which a condition's drift is measured
constexpr double kPull = 1;      // a day: how fast a sliding state is drawn to its threshold
constexpr size_t kMostRounds = 30;

bool is_set(double share) { return !std::isnan(share); }

}  // namespace

Switches::Switches(Equations& equations)
    : equations_(equations),
      formulas_(equations.formulas),
      uniform_(equations.problem.uniform_steps()),
      probe_(formulas_.switches.empty() ? 0 : equations.layout.size) {
  const Array zeros(equations.layout.places);
  watched_.assign(formulas_.switches.size(), {zeros, zeros, zeros, zeros, zeros, zeros});
  const auto& program = equations.problem.model.program;
  for (size_t at = 0; at < program.size(); ++at) {
    const auto& [op, sides] = program[at];
    if (op != Op::min && op != Op::max) continue;
    const size_t count = uniform_[at] ? equations.layout.lanes : equations.layout.places;
    corners_.push_back({sides[0], sides[1], std::vector<char>(count)});
  }
}

void Switches::start() {
  for (Switch& each : formulas_.switches) {
    std::ranges::fill(each.share, std::nan("")), std::ranges::fill(each.width, 0.0);
  }
  forget_flips();
}

void Switches::remember(std::vector<std::span<double>>& memory) {
  for (size_t k = 0; k < watched_.size(); ++k) {
    Switch& own = formulas_.switches[k];
    memory.insert(memory.end(), {own.share, own.width, watched_[k].side, watched_[k].flipped});
  }
}

void Switches::forget_flips() {
  flipped_ = false;
  for (Watched& watched : watched_) std::ranges::fill(watched.flipped, 0.0);
}

double Switches::side(size_t which, size_t place) const {
  const Switch& own = formulas_.switches[which];
  const double gap = formulas_.values(own.step)[place], half = own.width[place] / 2;
  return is_set(own.share[place]) ? 0 : (gap > half) - (gap < -half);
}

bool Switches::slides() const {
  return std::ranges::any_of(
      formulas_.switches, [](const Switch& own) { return std::ranges::any_of(own.share, is_set); });
}

void Switches::derivative(double time, const double* state, double* change) {
  if (slides()) blend(time, state, change);
  equations_.derivative(time, state, change);
  for (size_t k = 0; k < watched_.size(); ++k) {
    for (size_t i = 0; i < watched_[k].side.size(); ++i) {
      if (side(k, i) != watched_[k].side[i]) watched_[k].flipped[i] = 1, flipped_ = true;
    }
  }
  for (const auto& [left, right, left_is_less] : corners_) {
    const double *a = formulas_.values(left), *b = formulas_.values(right);
    for (size_t i = 0; i < left_is_less.size(); ++i) flipped_ |= (a[i] < b[i]) != left_is_less[i];
  }
}

void Switches::measure(size_t which, double time, const double* state, double* change,
                       Array& drift) {
  const size_t step = formulas_.switches[which].step;
  Array& gap = watched_[which].gap;
  equations_.derivative(time, state, change);
  std::copy_n(formulas_.values(step), gap.size(), gap.begin());
  combine(equations_.force.input_size(), {{{1, state}, {kProbe, change}}}, probe_.data());
  formulas_.evaluate(time + kProbe, probe_.data());
  combine(gap.size(), {{{1, formulas_.values(step)}, {-1, gap.data()}}}, drift.data());
  for (double& each : drift) each /= kProbe;
}

// Finds the shares with drift = −kPull × gap. Places pull on each other through the force of
// infection, so the first answer, which takes each alone, is corrected until it stands.
void Switches::blend(double time, const double* state, double* change) {
  for (size_t round = 0; round < kMostRounds; ++round) {
    double largest_change = 0;
    for (size_t k = 0; k < watched_.size(); ++k) {
      Array& share = formulas_.switches[k].share;
      Watched& own = watched_[k];
      if (std::ranges::none_of(share, is_set)) continue;
      if (round == 0) {
        std::ranges::replace_if(share, is_set, 1.0);
        measure(k, time, state, change, own.drift_if_yes);
        std::ranges::replace_if(share, is_set, 0.0);
        largest_change = 1;
      }
      measure(k, time, state, change, own.drift);
      if (round == 0) own.drift_if_no = own.drift;
      for (size_t i = 0; i < share.size(); ++i) {
        if (!is_set(share[i])) continue;
        const double effect = own.drift_if_no[i] - own.drift_if_yes[i];
        const double excess = own.drift[i] + kPull * own.gap[i];
        const double next =
            effect > 0 ? std::clamp(share[i] + excess / effect, 0.0, 1.0) : own.gap[i] > 0;
        largest_change = std::max(largest_change, std::abs(next - share[i]));
        share[i] = is_set(next) ? next : 0;
      }
    }
    if (largest_change < std::max(equations_.problem.solver.tolerance, 1e-8)) return;
  }
}

void Switches::review(double time, const double* state, double* change) {
  const Problem& problem = equations_.problem;
  formulas_.evaluate(time, state);
  for (size_t k = 0; k < watched_.size(); ++k) {
    Switch& own = formulas_.switches[k];
    const auto& [op, sides] = problem.model.program[own.step];
    if (uniform_[own.step] || op != Op::subtract) continue;
    const double *left = formulas_.values(sides[0]), *right = formulas_.values(sides[1]);
    for (size_t i = 0; i < own.share.size(); ++i) {
      if (watched_[k].flipped[i] == 0) continue;
      own.share[i] = 0;
      own.width[i] = 2 * problem.solver.tolerance * (std::abs(left[i]) + std::abs(right[i]));
    }
  }
  if (slides()) {
    blend(time, state, change);
    for (size_t k = 0; k < watched_.size(); ++k) {
      Array& share = formulas_.switches[k].share;
      for (size_t i = 0; i < share.size(); ++i) {
        const bool held = watched_[k].drift_if_no[i] > 0 && watched_[k].drift_if_yes[i] < 0;
        if (!(held && share[i] > 0 && share[i] < 1)) share[i] = std::nan("");
      }
    }
  }
  derivative(time, state, change);
  for (size_t k = 0; k < watched_.size(); ++k) {
    for (size_t i = 0; i < watched_[k].side.size(); ++i) watched_[k].side[i] = side(k, i);
  }
  for (auto& [left, right, left_is_less] : corners_) {
    const double *a = formulas_.values(left), *b = formulas_.values(right);
    for (size_t i = 0; i < left_is_less.size(); ++i) left_is_less[i] = a[i] < b[i];
  }
}

}  // namespace pendler
