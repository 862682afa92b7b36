// Going to work, meeting there and coming home, as one matrix.
//
// With P the shares of each region's residents in each place by day, the day's force is
// P · diag(contact rate / people there) · Pᵀ · infectious, and that product is symmetric. For a few
// hundred well-linked regions it is quicker than its two sparse halves, if it holds for long
// enough.
#pragma once

#include "dynamics/movement.hpp"
#include "kernels/symmetric.hpp"

namespace pendler {

struct Meetings {
  // Whether the run has few enough such matrices that they are worth building. Where contact rates
  // differ by place they enter the matrix, which then yields no gradient by them.
  static bool pay_for(const Problem& problem, bool gradient);
  static bool hold_contacts(const Problem& problem);

  // `weights` is the diagonal above. The graph keeps its last results for the next run.
  static std::shared_ptr<const Meetings> of(const Problem& problem, const Commuting& commuting,
                                            const Array& weights);

  Array going, staying, weights;
  bool rounded;
  Symmetric matrix;
};

}  // namespace pendler
