#include "dynamics/layout.hpp"

#include <algorithm>

namespace pendler {
namespace {

const Csr* cohort_links(const Mixing& mixing) {
  return mixing.coupling == Coupling::cohorts ? &mixing.graphs[0]->outgoing.csr() : nullptr;
}

size_t extra_cells(const Mixing& mixing) {
  const Csr* links = cohort_links(mixing);
  return links ? mixing.groups * links->values.size() : 0;
}

}  // namespace

Layout::Layout(const Problem& problem, size_t lanes)
    : regions(problem.regions()),
      groups(problem.mixing.groups),
      lanes(lanes),
      places(groups * regions * lanes),
      cells(places + extra_cells(problem.mixing)),
      stride(round_up(cells, kLanes)),
      size(problem.model.rows() * stride),
      links_(cohort_links(problem.mixing)),
      propensity_(problem.mixing.propensity) {
  if (!pairs()) return;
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
  vectorised([=, this](auto) {
    for (size_t place = 0; place < places; ++place) {
      const size_t first = first_cells_[place], end = first_cells_[place + 1];
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (size_t cell = first; cell < end; ++cell) sum += by_cell[cell];
      out[place] = sum;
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
