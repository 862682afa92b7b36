#include <algorithm>

#include "dynamics/movement.hpp"

namespace pendler {

Cohorts::Cohorts(const Problem& problem, const Layout& layout)
    : layout_(layout), travelling_(layout.cells) {
  const Csr& links = problem.mixing.graphs[0]->outgoing.csr();
  workplace_.reserve(layout.cells);
  for (size_t place = 0; place < layout.places; ++place) {
    const size_t home = place % layout.regions;
    workplace_.push_back(Index(place));
    for (size_t k = links.starts[home]; k < links.starts[home + 1]; ++k) {
      workplace_.push_back(Index(place - home + links.columns[k]));
    }
  }
}

void Cohorts::configure(size_t, const double* mobility, const LinkFactors& factors, bool) {
  for (size_t place = 0; place < layout_.places; ++place) {
    const size_t home = place % layout_.regions;
    for (size_t cell = layout_.first_cell(place) + 1; cell < layout_.first_cell(place + 1);
         ++cell) {
      travelling_[cell] = mobility[place] * factors(home, workplace_[cell] - (place - home));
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
      present[place] += at_home;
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
      const double at_home = by_place[place];
#pragma omp simd
      for (size_t cell = first; cell < end; ++cell) {
        felt[cell] =
            travelling[cell] * by_place[workplace[cell]] + (1 - travelling[cell]) * at_home;
      }
    }
  });
}

}  // namespace pendler
