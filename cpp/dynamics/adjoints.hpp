// Gradients that add up while a run is followed backwards. x_bar is the gradient by x.
#pragma once

#include "dynamics/layout.hpp"

namespace pendler {

struct Adjoints {
  std::vector<Array> rates;            // by cell; empty where nobody asked
  Array away;                          // by cell; likewise
  std::vector<Array> contacts, terms;  // by place
  Array mobility, travel, remote;      // by place; empty where nobody asked
  Array links, shares;                 // empty unless the effects of links are wanted

  // Without these, rates or the number of people in each place count as given.
  bool through_formulas = true, through_crowds = true;

  static double* wanted(Array& array) { return array.empty() ? nullptr : array.data(); }
};

}  // namespace pendler
