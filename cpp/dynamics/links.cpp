#include "dynamics/links.hpp"

#include <algorithm>

namespace pendler {

Links::Links(const Problem& problem, const Layout& layout, Layer layer)
    : gather(layout.groups, layout.lanes, layer == kCommuters && problem.rough()),
      follow(gather),
      leaving(layout.places),
      problem_(problem),
      layout_(layout),
      layer_(layer),
      triggered_(problem.timeline.triggers.size(), {std::vector<double>(layout.regions), false}),
      sums_(layout.regions) {}

void Links::enter(size_t regime, const std::uint8_t* variants) {
  const Route& route = *problem_.timeline.regimes[regime][layer_];
  const bool same_route = route_ && *route_ == route;
  route_ = &route;
  active_.clear();
  for (size_t r : route.restrictions) active_.push_back(&problem_.mixing.restrictions[r]);
  for (size_t t = 0; variants && t < triggered_.size(); ++t) {
    const double scale = problem_.timeline.triggers[t].factor(layer_);
    auto in_force = [t](std::uint8_t variant) { return variant >> t & 1; };
    if (scale == 1 || std::none_of(variants, variants + layout_.regions, in_force)) continue;
    for (size_t region = 0; region < layout_.regions; ++region) {
      triggered_[t].factors[region] = in_force(variants[region]) ? scale : std::nan("");
    }
    active_.push_back(&triggered_[t]);
  }
  const bool triggered = active_.size() > route.restrictions.size();
  if (!std::exchange(was_triggered_, triggered) && !triggered && same_route) return;

  const Graph& graph = *problem_.mixing.graphs[route.graph];
  gather.use(graph.incoming, active_), follow.use(graph.outgoing, active_);
  if (layout_.pairs()) return;  // cohorts go link by link, and need only the factors
  follow.row_sums(sums_.data());
  for (size_t place = 0; place < layout_.groups * layout_.regions; ++place) {
    std::fill_n(&leaving[place * layout_.lanes], layout_.lanes, sums_[place % layout_.regions]);
  }
}

}  // namespace pendler
