// The differential equations of one problem, with the scratch memory of one thread.
#pragma once

#include "dynamics/transitions.hpp"

namespace pendler {

class System {
 public:
  System(const Problem& problem, size_t lanes, Purpose purpose);
  System(const System&) = delete;

  // Writes the initial state of the members from `first_member` on.
  void start(size_t first_member, double* state);

  // Puts a regime's rates and mobility in force.
  void enter(size_t regime, const std::uint8_t* variants = nullptr);

  void derivative(const double* state, double* change, double* memo = nullptr) {
    transitions.apply(state, force.evaluate(state, memo ? memo : memo_.data()), change);
  }

  // Adds what `change_bar` implies for the state and the coefficients.
  void pull_back(const double* state, const double* memo, const double* change_bar,
                 double* state_bar, Adjoints& adjoints);

  const Selection& selection() const { return selection_; }

  const Problem& problem;
  const Layout layout;
  Coefficients coefficients;
  Array population;  // by cell, at the start

 private:
  std::unique_ptr<Movement> movement_;

 public:
  Force force;
  const Transitions transitions;

 private:
  bool restrict_links(size_t regime, const std::uint8_t* variants);

  Selection selection_;
  LinkFactors factors_;
  std::vector<Restriction> triggered_;
  const Regime* linked_ = nullptr;
  Array memo_, by_place_;
};

}  // namespace pendler
