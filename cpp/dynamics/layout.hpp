// Where each number of a state lives.
//
// A state is rows of cells. A cell is a place, or under `cohorts` the people of a place who work
// in one region: those who do not commute first, then one cell per link. The members of a batch
// are interleaved innermost, so that arithmetic on cells is the same loop for one run and eight.
#pragma once

#include "problem.hpp"

namespace pendler {

class Layout {
 public:
  // Without `pairs`, cells are places whatever the coupling.
  Layout(const Problem& problem, size_t lanes, bool pairs = true);

  bool pairs() const { return links_ != nullptr; }

  // The cells of a place are first_cell(place) up to first_cell(place + 1), times `lanes`.
  size_t first_cell(size_t place) const { return pairs() ? first_cells_[place] : place; }

  // A cell's share of the people of its place.
  double share(size_t cell) const { return pairs() ? shares_[cell] : 1; }

  // These return their input where cells are places, and `out` otherwise.
  const double* sum_by_place(const double* by_cell, double* out) const;
  const double* copy_to_cells(const double* by_place, double* out) const;

  void add_to_cells(const double* by_place, double* by_cell) const;

  // Gives every group of a region the sum over its groups. `out` may be `by_place` itself.
  void sum_over_groups(const double* by_place, double* out) const;

  // Shares out people, or people a day, over the cells of each place.
  void split(const double* by_place, double* by_cell) const;

  // The adjoint of `split`: adds to the gradients of its input and of the shares, where given.
  void pull_back_split(const double* by_place, const double* cell_bar, double* place_bar,
                       double* share_bar) const;

  // What moving a commuter onto each link does, given the gradient of the shares.
  void pull_back_shares(const double* share_bar, double* link_bar) const;

  const size_t regions, groups, lanes;
  const size_t places, cells;  // numbers in a row, lanes included
  const size_t stride, size;   // of a row, padded, and of a whole state

 private:
  const Csr* links_;
  const std::vector<double>& propensity_;
  std::vector<size_t> first_cells_;
  Array shares_;
};

}  // namespace pendler
