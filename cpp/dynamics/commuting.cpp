#include <algorithm>
#include <numeric>

#include "dynamics/movement.hpp"
#include "kernels/vectors.hpp"

namespace pendler {

Commuting::Commuting(const Problem& problem, const Layout& layout)
    : mixing_(problem.mixing),
      layout_(layout),
      restricted_(mixing_.graphs.size()),
      commuters_(layout.regions),
      weight_(layout.places),
      staying_(layout.places),
      leaving_(layout.places),
      scratch_(layout.regions) {
  const bool triggered = problem.timeline.moves_links();
  for (const Regime& regime : problem.timeline.regimes) {
    if (restricted_[regime.graph] || (regime.restrictions.empty() && !triggered)) continue;
    const Graph& graph = *mixing_.graphs[regime.graph];
    restricted_[regime.graph] = {graph.incoming.rescalable(), graph.outgoing.rescalable()};
  }
}

void Commuting::configure(size_t graph, const double* mobility, const LinkFactors& factors,
                          bool same_links) {
  if (!same_links) {
    graph_ = graph, factors_ = &factors;
    incoming_ = &mixing_.graphs[graph]->incoming, outgoing_ = &mixing_.graphs[graph]->outgoing;
    if (!factors.active.empty()) {
      auto& [incoming, outgoing] = *restricted_[graph];
      incoming.rescale(*incoming_, std::cref(factors));
      outgoing.rescale(*outgoing_, std::cref(factors));
      incoming_ = &incoming, outgoing_ = &outgoing;
    }
    const Csr& links = outgoing_->csr();
    for (size_t home = 0; home < layout_.regions; ++home) {
      commuters_[home] = std::reduce(links.values.begin() + links.starts[home],
                                     links.values.begin() + links.starts[home + 1]);
    }
  }
  for (size_t place = 0, i = 0; place < mixing_.propensity.size(); ++place) {
    const double commuters = commuters_[place % layout_.regions];
    for (size_t lane = 0; lane < layout_.lanes; ++lane, ++i) {
      weight_[i] = mobility[i] * mixing_.propensity[place];
      staying_[i] = 1 - weight_[i] * commuters;
      // Rounding must not leave a trace of people where everyone commutes.
      if (std::abs(staying_[i]) < 1e-14) staying_[i] = 0;
    }
  }
}

void Commuting::multiply(const Sparse& matrix, const double* x, double* y) {
  if (matrix.csr().values.empty()) return void(std::fill_n(y, layout_.places, 0.0));
  for (size_t first = 0; first < layout_.places; first += layout_.regions * layout_.lanes) {
    matrix.multiply(layout_.lanes, x + first, y + first, scratch_.data());
  }
}

void Commuting::at_work(const double* people, double* present) {
  each(layout_.places, [=, leaving = leaving_.data(), weight = weight_.data()](size_t i) {
    leaving[i] = weight[i] * people[i];
  });
  multiply(*incoming_, leaving_.data(), present);
  add_product(layout_.places, staying_.data(), people, present);
}

void Commuting::from_work(const double* by_place, double* felt) {
  multiply(*outgoing_, by_place, felt);
  each(layout_.places, [=, staying = staying_.data(), weight = weight_.data()](size_t i) {
    felt[i] = staying[i] * by_place[i] + weight[i] * felt[i];
  });
}

void Commuting::pull_back_links(const double* people, const double* by_place,
                                double* link_bar) const {
  if (graph_ != 0) return;
  const Csr& links = outgoing_->csr();
  for (size_t place = 0; place < layout_.places; ++place) {
    const size_t home = place % layout_.regions;
    const double* there = by_place + (place - home);
    const double moved = weight_[place] * people[place], here = by_place[place];
    for (size_t k = links.starts[home]; k < links.starts[home + 1]; ++k) {
      const size_t work = links.columns[k];
      link_bar[k] += moved * (there[work] - here) * (*factors_)(home, work);
    }
  }
}

void Commuting::whereabouts(size_t region, double* present) const {
  const Csr& links = outgoing_->csr();
  std::fill_n(present, layout_.regions, 0.0);
  for (size_t k = links.starts[region]; k < links.starts[region + 1]; ++k) {
    present[links.columns[k]] = weight_[region] * links.values[k];
  }
  present[region] += staying_[region];
}

}  // namespace pendler
