#include "dynamics/layout.hpp"

#include <algorithm>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

const Csr* cohort_links(const Mixing& mixing, bool wanted) {
  const bool cohorts = wanted && mixing.coupling == Coupling::cohorts;
  return cohorts ? &mixing.graphs[0]->outgoing.csr : nullptr;
}

size_t extra_cells(const Mixing& mixing, bool wanted) {
  const Csr* links = cohort_links(mixing, wanted);
  return links ? mixing.groups * links->values.size() : 0;
}

}  // namespace

Layout::Layout(const Problem& problem, size_t lanes, bool pairs)
    : regions(problem.regions()),
      groups(problem.mixing.groups),
      lanes(lanes),
      places(groups * regions * lanes),
      cells(places + extra_cells(problem.mixing, pairs)),
      stride(round_up(cells, kLanes)),
      size(problem.model.rows() * stride),
      links_(cohort_links(problem.mixing, pairs)),
      propensity_(problem.mixing.propensity) {
  if (!links_) return;
  shares_.reserve(cells);
  for (size_t place = 0; place < places; ++place) {
    const size_t home = place % regions, first = shares_.size();
    first_cells_.push_back(first);
    shares_.push_back(1);
    for (size_t k = links_->starts[home]; k < links_->starts[home + 1]; ++k) {
      shares_.push_back(links_->values[k] * propensity_[place]);
      shares_[first] = std::max(shares_[first] - shares_.back(), 0.0);
    }
  }
  first_cells_.push_back(cells);
}

const double* Layout::sum_by_place(const double* by_cell, double* out) const {
  if (!pairs()) return by_cell;
  vectorised([=, this]<class S>(S) {
    for (size_t place = 0, cell = 0; place < places; ++place) {
      const size_t end = first_cells_[place + 1];
      typename S::Pack sums[2] = {}, some;
      for (; cell + 2 * S::width <= end; cell += 2 * S::width) {
        for (size_t k = 0; k < 2; ++k)
          S::load(some, by_cell + cell + k * S::width), sums[k] += some;
      }
      double rest = 0;
      for (; cell < end; ++cell) rest += by_cell[cell];
      out[place] = S::sum(sums[0] + sums[1]) + rest;
    }
  });
  return out;
}

const double* Layout::copy_to_cells(const double* by_place, double* out) const {
  if (!pairs()) return by_place;
  for (size_t place = 0; place < places; ++place) {
    std::fill(out + first_cells_[place], out + first_cells_[place + 1], by_place[place]);
  }
  return out;
}

void Layout::add_to_cells(const double* by_place, double* by_cell) const {
  if (!pairs()) return add(places, 1, by_place, by_cell);
  for (size_t place = 0; place < places; ++place) {
    const size_t first = first_cells_[place];
    each(first_cells_[place + 1] - first,
         [cells = by_cell + first, value = by_place[place]](size_t i) { cells[i] += value; });
  }
}

void Layout::sum_over_groups(const double* by_place, double* out) const {
  const size_t length = places / groups;
  if (out != by_place) std::copy_n(by_place, length, out);
  for (size_t group = 1; group < groups; ++group) add(length, 1, by_place + group * length, out);
  for (size_t group = 1; group < groups; ++group) std::copy_n(out, length, out + group * length);
}

void Layout::split(const double* by_place, double* by_cell) const {
  for (size_t place = 0; place < places; ++place) {
    for (size_t cell = first_cell(place); cell < first_cell(place + 1); ++cell) {
      by_cell[cell] = by_place[place] * share(cell);
    }
  }
}

void Layout::pull_back_split(const double* by_place, const double* cell_bar, double* place_bar,
                             double* share_bar) const {
  for (size_t place = 0; place < places; ++place) {
    for (size_t cell = first_cell(place); cell < first_cell(place + 1); ++cell) {
      if (place_bar) place_bar[place] += cell_bar[cell] * share(cell);
      if (share_bar) share_bar[cell] += cell_bar[cell] * by_place[place];
    }
  }
}

void Layout::pull_back_shares(const double* share_bar, double* link_bar) const {
  for (size_t place = 0; pairs() && place < places; ++place) {
    const size_t home = place % regions, first = first_cells_[place];
    for (size_t k = links_->starts[home], cell = first + 1; k < links_->starts[home + 1]; ++k) {
      link_bar[k] += propensity_[place] * (share_bar[cell++] - share_bar[first]);
    }
  }
}

}  // namespace pendler
