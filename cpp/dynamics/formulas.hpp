// The rates that read time or state: a program of whole-array steps, and its reverse sweep.
//
// It runs before the force and the transitions, and writes into the coefficients that they read.
// A step that is the same in every place is worked out once for each lane.
#pragma once

#include "dynamics/adjoints.hpp"
#include "dynamics/coefficients.hpp"

namespace pendler {

// A rate that was negative or not finite. Rates are counted as transitions, then contacts. With no
// rate, it is a day's moves out of a place, the value, that exceed its people.
struct BadRate {
  std::optional<size_t> rate;
  size_t member, place;
  double time, value;
};

// The condition of a `where`: the sign of one step. A solver may soften it, place by place.
struct Switch {
  size_t step;
  Array share;  // of the first branch, or NaN to follow the sign
  Array width;  // of a linear ramp from one branch to the other, or 0
};

class Formulas {
 public:
  Formulas(const Problem& problem, const Layout& layout, Coefficients& coefficients);

  bool empty() const { return steps_.empty(); }

  void evaluate(double time, const double* state);

  // The first fault of the last evaluation. The member is given as a lane.
  std::optional<BadRate> fault(double time);

  // Moves the gradients by the program's rates, which it zeroes, to the state and the terms. For
  // the state that was evaluated last, in one lane.
  void pull_back(double* state_bar, Adjoints& adjoints);

  // By place, as of the last evaluation.
  const double* values(size_t step) const { return steps_[step].values; }

  std::vector<Switch> switches;
  std::vector<double> largest;  // by rate: the largest that `fault` has seen

 private:
  struct Step {
    size_t count;  // of numbers that differ
    bool spread;   // it is uniform, but needed by place
    bool varies;   // with the state or a term, so that it has a gradient
    Array own, bar;
    const double* values = nullptr;
  };
  struct Output {
    size_t rate, step;
  };

  void compute(size_t at, double time, const double* state);
  void choose(size_t at);
  void pull_back_step(size_t at, double* state_bar, Adjoints& adjoints);

  const Model& model_;
  const Layout& layout_;
  Coefficients& coefficients_;
  std::vector<Step> steps_;
  std::vector<Output> outputs_;
  Array by_cell_, by_place_;
};

}  // namespace pendler
