// People who change place for good: to another region by a move, or to the next group by ageing.
//
// With M trips a day, and T the people of a region who can travel, a compartment X gains
// Σj M[j,i]·X[j]/T[j] − M[i,j]·X[i]/T[i].
#pragma once

#include "dynamics/adjoints.hpp"
#include "dynamics/formulas.hpp"
#include "dynamics/links.hpp"

namespace pendler {

class Transport {
 public:
  Transport(const Problem& problem, const Layout& layout, const Coefficients& coefficients);

  void enter(const Selection& selection);

  // Adds to the change of every row per day.
  void apply(const double* state, double* change);
  void pull_back(const double* state, const double* change_bar, double* state_bar,
                 Adjoints& adjoints);

  // By place: the share of its travellers that one trip of the links takes.
  const double* per_trip(const double* state);

  // A place that the last evaluation was about to empty. The member is given as a lane.
  std::optional<BadRate> fault(double time) const;

  std::optional<Links> moves;
  const std::vector<size_t> people, travellers;

 private:
  const std::vector<double>& ageing_;
  const Layout& layout_;
  const Coefficients& coefficients_;
  Array per_traveller_, per_trip_, going_, product_;
};

}  // namespace pendler
