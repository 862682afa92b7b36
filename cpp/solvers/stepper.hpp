// What a run needs from a solver.
#pragma once

#include <algorithm>
#include <cmath>

#include "dynamics/equations.hpp"
#include "solvers/watch.hpp"

namespace pendler {

class Stepper {
 public:
  explicit Stepper(Equations& equations);
  virtual ~Stepper() = default;

  virtual void start() { equations_.start(state_.data()); }

  // Returns what is `observed` at time `to`. A solver may work ahead, but never past `limit`.
  virtual const double* advance(double from, double to, double limit, Watch& watch) = 0;

  // Call at a limit where the state or the equations jumped.
  virtual void restart() {}

  // Moves the people of an import, at a limit. Returns whether there were too few.
  virtual bool admit(const Import& import);

  // The whole state at the time that `advance` last went to. It lasts until the next call.
  virtual const double* settle(double /*time*/) { return state(); }

  // Adds what the solver carries from one stop to the next, beside that state.
  virtual void remember(std::vector<std::span<double>>& /*memory*/) {}

  std::array<std::uint64_t, kMostLanes> streams{};  // of random numbers, by lane

  double* state() { return state_.data(); }

  // The state as a recorder needs it, laid out as `view`: by place, unless pairs are kept.
  const double* observed() { return condense(state(), observed_.data()); }
  const Layout view;

 protected:
  // Returns `state` if it has the layout of `view`, and `out` otherwise.
  const double* condense(const double* state, double* out) const;
  bool condenses() const { return view.cells != equations_.layout.cells; }
  Equations& equations_;
  Array state_, observed_;
};

// The fewest equal steps, none longer than `longest`, that span an interval.
inline size_t steps_within(double interval, double longest) {
  return size_t(std::max(1.0, std::ceil(interval / longest - 1e-9)));
}

std::unique_ptr<Stepper> adaptive_stepper(Equations& equations);
std::unique_ptr<Stepper> stochastic_stepper(Equations& equations);

}  // namespace pendler
