// Gradients that add up while a run is followed backwards. x_bar is the gradient by x.
#pragma once

#include "dynamics/layout.hpp"

namespace pendler {

struct Adjoints {
  std::vector<Array> rates;     // by cell; empty where nobody asked
  Array away;                   // by cell; likewise
  std::vector<Array> contacts;  // by place
  Array links, shares;          // empty unless the effects of links are wanted

  static double* wanted(Array& array) { return array.empty() ? nullptr : array.data(); }
};

}  // namespace pendler
