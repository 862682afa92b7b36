// Conditions on the state, for the adaptive solver.
//
// Where both branches of a `where` push the state back to its threshold, as when admissions stop
// at a hospital's capacity, a sharp switch flips at every step and the steps shrink without end.
// The solution then slides along the threshold with the blend of the two branches that keeps it
// there (Filippov, 1988). Where the push acts through another compartment, the flips only quicken,
// and a ramp as narrow as the tolerance ends them.
//
// A `min` or `max` has no jump, but its corner misleads the error estimate too, so it is watched.
#pragma once

#include "dynamics/equations.hpp"

namespace pendler {

class Switches {
 public:
  explicit Switches(Equations& equations);

  bool empty() const { return watched_.empty() && corners_.empty(); }
  void start();
  void remember(std::vector<std::span<double>>& memory);

  // As Equations::derivative, and notes the switches that are not as they were at the last review.
  void derivative(double time, const double* state, double* change);

  // Whether any was noted since the last call. `review` looks at those of the last such stretch.
  void forget_flips();
  bool flipped() const { return flipped_; }

  // Between steps: decides where the solution slides, and writes the derivative there.
  void review(double time, const double* state, double* change);

 private:
  struct Watched {
    Array side;        // -1 or 1, or 0 on the threshold or its ramp, at the last review
    Array flipped;     // 1 or 0
    Array gap, drift;  // the condition's value, and its change a day
    Array drift_if_no, drift_if_yes;
  };

  struct Corner {
    size_t left, right;              // steps
    std::vector<char> left_is_less;  // by place, at the last review
  };

  bool slides() const;
  void blend(double time, const double* state, double* change);
  void measure(size_t which, double time, const double* state, double* change, Array& drift);
  double side(size_t which, size_t place) const;

  Equations& equations_;
  Formulas& formulas_;
  std::vector<Watched> watched_;
  std::vector<Corner> corners_;
  std::vector<char> uniform_;
  Array probe_;
  bool flipped_ = false;
};

}  // namespace pendler
