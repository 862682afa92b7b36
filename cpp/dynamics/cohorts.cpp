#include <algorithm>

#include "dynamics/movement.hpp"

namespace pendler {

Cohorts::Cohorts(const Problem& problem, const Layout& layout, const Coefficients& coefficients)
    : layout_(layout),
      coefficients_(coefficients),
      links_(problem, layout, kCommuters),
      travelling_(layout.cells) {
  const Csr& links = problem.mixing.graphs[0]->outgoing.csr;
  workplace_.reserve(layout.cells);
  for (size_t place = 0; place < layout.places; ++place) {
    const size_t home = place % layout.regions;
    workplace_.push_back(Index(place));
    for (size_t k = links.starts[home]; k < links.starts[home + 1]; ++k) {
      workplace_.push_back(Index(place - home + links.columns[k]));
    }
  }
}

double Cohorts::factor(size_t place, size_t cell) const {
  const size_t home = place % layout_.regions;
  return links_.factor(home, workplace_[cell] - (place - home));
}

void Cohorts::enter(const Selection& selection) {
  links_.enter(selection.regime, selection.variants);
  for (size_t place = 0; place < layout_.places; ++place) {
    for (size_t cell = layout_.first_cell(place) + 1; cell < layout_.first_cell(place + 1);
         ++cell) {
      travelling_[cell] = coefficients_.mobility[place] * factor(place, cell);
    }
  }
}

void Cohorts::at_work(const double* people, double* present) {
  std::fill_n(present, layout_.places, 0.0);
  vectorised([=, this, workplace = workplace_.data(), travelling = travelling_.data()](auto) {
    for (size_t place = 0; place < layout_.places; ++place) {
      const size_t first = layout_.first_cell(place), end = layout_.first_cell(place + 1);
      double at_home = 0;
#pragma omp simd reduction(+ : at_home)
      for (size_t cell = first; cell < end; ++cell)
        at_home += (1 - travelling[cell]) * people[cell];
      const double remote = coefficients_.remote[place];  // the first cell never commutes
      present[place] += remote * at_home + (1 - remote) * people[first];
      for (size_t cell = first; cell < end; ++cell) {
        present[workplace[cell]] += travelling[cell] * people[cell];
      }
    }
  });
}

void Cohorts::from_work(const double* by_place, double* felt) {
  vectorised([=, this, workplace = workplace_.data(), travelling = travelling_.data()](auto) {
    for (size_t place = 0; place < layout_.places; ++place) {
      const size_t first = layout_.first_cell(place), end = layout_.first_cell(place + 1);
      const double at_home = coefficients_.remote[place] * by_place[place];
#pragma omp simd
      for (size_t cell = first; cell < end; ++cell) {
        felt[cell] =
            travelling[cell] * by_place[workplace[cell]] + (1 - travelling[cell]) * at_home;
      }
      felt[first] = by_place[place];
    }
  });
}

// The links' own effect comes through the shares of the cells, which the layout follows.
void Cohorts::pull_back(const double* people, const double* by_place, Adjoints& adjoints) {
  double *mobility_bar = Adjoints::wanted(adjoints.mobility),
         *remote_bar = Adjoints::wanted(adjoints.remote);
  for (size_t place = 0; (mobility_bar || remote_bar) && place < layout_.places; ++place) {
    const double here = by_place[place], at_home = coefficients_.remote[place] * here;
    for (size_t cell = layout_.first_cell(place) + 1; cell < layout_.first_cell(place + 1);
         ++cell) {
      if (remote_bar) remote_bar[place] += people[cell] * (1 - travelling_[cell]) * here;
      if (!mobility_bar) continue;
      mobility_bar[place] +=
          people[cell] * factor(place, cell) * (by_place[workplace_[cell]] - at_home);
    }
  }
}

void Cohorts::list(const Entry& entry) const {
  for (size_t place = 0; place < layout_.places; ++place) {
    entry(layout_.first_cell(place), place, 1);
    for (size_t cell = layout_.first_cell(place) + 1; cell < layout_.first_cell(place + 1);
         ++cell) {
      entry(cell, place, coefficients_.remote[place] * (1 - travelling_[cell]));
      entry(cell, workplace_[cell], travelling_[cell]);
    }
  }
}

}  // namespace pendler
