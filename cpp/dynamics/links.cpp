#include "dynamics/links.hpp"

#include <algorithm>
#include <numeric>

namespace pendler {

Links::Links(const Problem& problem, const Layout& layout, Layer layer)
    : leaving(layout.places),
      problem_(problem),
      layout_(layout),
      layer_(layer),
      triggered_(problem.timeline.triggers.size(), {std::vector<double>(layout.regions), false}),
      restricted_(problem.mixing.graphs.size()),
      scratch_(layout.regions) {
  active_.reserve(problem.mixing.restrictions.size() + triggered_.size());
  const bool triggered = problem.timeline.triggers_scale(layer);
  for (const Regime& regime : problem.timeline.regimes) {
    const Route& route = *regime[layer];
    if (layout.pairs() || restricted_[route.graph]) continue;
    if (route.restrictions.empty() && !triggered) continue;
    const Graph& graph = *problem.mixing.graphs[route.graph];
    restricted_[route.graph] = {graph.incoming.rescalable(), graph.outgoing.rescalable()};
  }
}

void Links::enter(size_t regime, const std::uint8_t* variants) {
  const Route& route = *problem_.timeline.regimes[regime][layer_];
  bool changed = !route_ || *route_ != route;
  route_ = &route;
  active_.clear();
  for (size_t r : route.restrictions) active_.push_back(&problem_.mixing.restrictions[r]);
  for (size_t t = 0; variants && t < triggered_.size(); ++t) {
    const double scale = problem_.timeline.triggers[t].factor(layer_);
    if (scale == 1) continue;
    for (size_t region = 0; region < layout_.regions; ++region) {
      triggered_[t].factors[region] = variants[region] >> t & 1 ? scale : std::nan("");
    }
    active_.push_back(&triggered_[t]);
    changed = true;
  }
  if (!changed) return;

  const Graph& own = *problem_.mixing.graphs[route.graph];
  incoming_ = &own.incoming, outgoing_ = &own.outgoing;
  if (layout_.pairs()) return;  // cohorts go link by link, and need only the factors
  if (!active_.empty()) {
    auto& [incoming, outgoing] = *restricted_[route.graph];
    auto by_link = [this](size_t from, size_t to) { return factor(from, to); };
    incoming.rescale(own.incoming, by_link), outgoing.rescale(own.outgoing, by_link);
    incoming_ = &incoming, outgoing_ = &outgoing;
  }
  const Csr& links = csr();
  for (size_t home = 0; home < layout_.regions; ++home) {
    const double sum = std::reduce(links.values.begin() + links.starts[home],
                                   links.values.begin() + links.starts[home + 1]);
    for (size_t group = 0; group < layout_.groups; ++group) {
      std::fill_n(&leaving[(group * layout_.regions + home) * layout_.lanes], layout_.lanes, sum);
    }
  }
}

void Links::multiply(const Sparse& matrix, const double* x, double* y) {
  if (matrix.csr().values.empty()) return void(std::fill_n(y, layout_.places, 0.0));
  for (size_t first = 0; first < layout_.places; first += layout_.regions * layout_.lanes) {
    matrix.multiply(layout_.lanes, x + first, y + first, scratch_.data());
  }
}

}  // namespace pendler
