// Euler's, Heun's and the classical Runge–Kutta method, with their discrete adjoint.
#pragma once

#include "solvers/stepper.hpp"

namespace pendler {

class FixedStep final : public Stepper {
 public:
  explicit FixedStep(Equations& equations);

  const double* advance(double from, double to, double limit, Watch& watch) override;

  // One step. A tape, if given, takes the tape_size() numbers that `pull_back` needs.
  void step(double time, double length, double* tape = nullptr);
  size_t tape_size() const { return stages_.size() * frame_; }

  // Turns the gradient by the state after a step into that by the state before it.
  void pull_back(double time, double length, const double* tape, double* state_bar,
                 Adjoints& adjoints);

 private:
  // In all three methods a stage starts from the slope of the one before it alone.
  struct Stage {
    double offset, weight;
  };
  static std::vector<Stage> stages_of(Method method);
  double time_of(size_t stage, double time, double length) const;

  const std::vector<Stage> stages_;
  const size_t people_, frame_;  // the inputs of a stage, and those with a memo
  Array input_, slope_, next_;
};

}  // namespace pendler
