#include "solvers/fixed_step.hpp"

#include "kernels/vectors.hpp"

namespace pendler {

std::vector<FixedStep::Stage> FixedStep::stages_of(Method method) {
  if (method == Method::euler) return {{0, 1}};
  if (method == Method::heun) return {{0, 0.5}, {1, 0.5}};
  return {{0, 1. / 6}, {0.5, 1. / 3}, {0.5, 1. / 3}, {1, 1. / 6}};
}

FixedStep::FixedStep(Equations& equations)
    : Stepper(equations),
      stages_(stages_of(equations.problem.solver.method)),
      people_(equations.force.input_size()),
      frame_(people_ + equations.force.memo_size()),
      input_(people_),
      slope_(state_.size()),
      next_(state_.size()) {}

// The ends lie just inside the step, so that a `where` on a whole day switches between steps.
double FixedStep::time_of(size_t stage, double time, double length) const {
  return time + length * std::clamp(stages_[stage].offset, 1e-10, 1 - 1e-10);
}

const double* FixedStep::advance(double from, double to, double, Watch& watch) {
  const size_t steps = steps_within(to - from, equations_.problem.solver.step);
  for (size_t s = 0; s < steps; ++s) {
    const double length = (to - from) / double(steps);
    step(from + double(s) * length, length);
    watch.tick(state_.size());
  }
  return observed();
}

void FixedStep::step(double time, double length, double* tape) {
  const double *start = state(), *input = start, *slope = slope_.data();
  double* next = next_.data();
  if (tape) std::copy_n(start, people_, tape);
  for (size_t s = 0; s < stages_.size(); ++s) {
    const double now = time_of(s, time, length);
    equations_.derivative(now, input, slope_.data(), tape ? tape + s * frame_ + people_ : nullptr);
    equations_.check_rates(now);
    const double weight = length * stages_[s].weight, *so_far = s == 0 ? start : next;
    size_t done = 0;
    if (s + 1 < stages_.size()) {
      double* following = tape ? tape + (s + 1) * frame_ : input_.data();
      each(people_, [=, offset = length * stages_[s + 1].offset](size_t i) {
        next[i] = so_far[i] + weight * slope[i];
        following[i] = start[i] + offset * slope[i];
      });
      input = following, done = people_;
    }
    combine(state_.size() - done, {{{1, so_far + done}, {weight, slope + done}}}, next + done);
  }
  std::swap(state_, next_);
}

void FixedStep::pull_back(double time, double length, const double* tape, double* state_bar,
                          Adjoints& adjoints) {
  double *slope_bar = slope_.data(), *input_bar = input_.data(), *gained = next_.data();
  std::fill_n(gained, people_, 0.0);
  for (size_t s = stages_.size(); s-- > 0;) {
    combine(state_.size(), {{{length * stages_[s].weight, state_bar}}}, slope_bar);
    if (s + 1 < stages_.size()) add(people_, length * stages_[s + 1].offset, input_bar, slope_bar);
    std::fill_n(input_bar, people_, 0.0);
    equations_.pull_back(time_of(s, time, length), tape + s * frame_, tape + s * frame_ + people_,
                         slope_bar, nullptr, input_bar, adjoints);
    add(people_, 1, input_bar, gained);
  }
  add(people_, 1, gained, state_bar);
}

}  // namespace pendler
