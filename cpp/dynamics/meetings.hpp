// Going to work, meeting there and coming home, as one matrix.
//
// Where contact rates are the same everywhere, the two sparse products of a day collapse into a
// symmetric one that no rate enters. For a few hundred well-linked regions it is the quicker.
#pragma once

#include "dynamics/movement.hpp"
#include "kernels/symmetric.hpp"

namespace pendler {

struct Meetings {
  // Whether one matrix holds for the whole run, and is worth building.
  static bool pay_for(const Problem& problem);

  // `per_person` is 1 / those present by day. The graph keeps the last result for the next run.
  static std::shared_ptr<const Meetings> of(const Problem& problem, Commuting& commuting,
                                            const Array& per_person);

  Array weight, staying, per_person;
  bool rounded;
  Symmetric matrix;
};

}  // namespace pendler
