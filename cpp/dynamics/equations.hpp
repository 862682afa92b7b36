// The differential equations of one problem, with the scratch memory of one thread.
#pragma once

#include "dynamics/formulas.hpp"
#include "dynamics/transitions.hpp"
#include "dynamics/transport.hpp"

namespace pendler {

class Equations {
 public:
  Equations(const Problem& problem, size_t lanes, Purpose purpose);
  Equations(const Equations&) = delete;

  // Takes the values of the members from `first_member` on.
  void select(size_t first_member);

  // Writes their initial state.
  void start(double* state);

  // Call before `enter` when the state was replaced.
  void count_population(const double* state);

  // Puts a regime's rates and mobility in force.
  void enter(size_t regime, const std::uint8_t* variants = nullptr);

  // What the transitions read. It lasts until the next evaluation.
  const Exposure<const double>& expose(double time, const double* state, double* memo = nullptr) {
    if (!formulas.empty()) formulas.evaluate(time, state);
    return force.evaluate(state, memo ? memo : memo_.data());
  }

  void derivative(double time, const double* state, double* change, double* memo = nullptr) {
    transitions.apply(state, expose(time, state, memo), change);
    transport.apply(state, change);
  }

  // The first rate of the last evaluation that cannot be.
  std::optional<BadRate> fault(double time);
  bool can_fault() const { return !formulas.empty() || transport.moves; }
  void check_rates(double time) {
    if (!can_fault()) return;
    if (const auto found = fault(time)) throw *found;
  }

  // Room for the gradients that `pull_back` always needs. Callers add those that they want.
  Adjoints adjoints() const;

  // Adds what `change_bar`, and `flows_bar` if given, imply for the state and the coefficients.
  void pull_back(double time, const double* state, const double* memo, const double* change_bar,
                 const double* flows_bar, double* state_bar, Adjoints& adjoints);

  const Selection& selection() const { return selection_; }

  const Problem& problem;
  const Layout layout;
  Coefficients coefficients;
  Array population;  // by cell, at the start

 private:
  std::unique_ptr<Movement> commuters_, visitors_, both_;

 public:
  Formulas formulas;
  Force force;
  const Transitions transitions;
  Transport transport;

 private:
  Selection selection_;
  Array memo_, by_place_;
};

}  // namespace pendler
