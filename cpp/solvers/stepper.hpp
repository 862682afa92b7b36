// What a run needs from a solver.
#pragma once

#include <algorithm>
#include <cmath>

#include "dynamics/system.hpp"
#include "solvers/watch.hpp"

namespace pendler {

class Stepper {
 public:
  explicit Stepper(System& system);
  virtual ~Stepper() = default;

  virtual void start(size_t first_member) { system_.start(first_member, state_.data()); }

  // Returns what is `observed` at time `to`. A solver may work ahead, but never past `limit`.
  virtual const double* advance(double from, double to, double limit, Watch& watch) = 0;

  // Call at a limit where the state or the equations jumped.
  virtual void restart() {}

  // Turns susceptible people into cases, at a limit. Returns whether there were too few.
  virtual bool admit(const Import& import);

  double* state() { return state_.data(); }

  // The state as a recorder needs it, laid out as `view`: by place, unless pairs are kept.
  const double* observed() { return condense(state(), observed_.data()); }
  const Layout view;

 protected:
  // Returns `state` if it has the layout of `view`, and `out` otherwise.
  const double* condense(const double* state, double* out) const;
  bool condenses() const { return view.cells != system_.layout.cells; }
  System& system_;
  Array state_, observed_;
};

// The fewest equal steps, none longer than `longest`, that span an interval.
inline size_t steps_within(double interval, double longest) {
  return size_t(std::max(1.0, std::ceil(interval / longest - 1e-9)));
}

std::unique_ptr<Stepper> adaptive_stepper(System& system);
std::unique_ptr<Stepper> stochastic_stepper(System& system);

}  // namespace pendler
