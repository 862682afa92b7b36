// The links of one layer that are in force: a regime's graph, times its restrictions.
#pragma once

#include "dynamics/layout.hpp"

namespace pendler {

class Links {
 public:
  Links(const Problem& problem, const Layout& layout, Layer layer);

  // `variants` is by region, where a trigger scales this layer.
  void enter(size_t regime, const std::uint8_t* variants);

  // What the restrictions in force multiply a link by.
  double factor(size_t from, size_t to) const { return factor_of(active_, from, to); }
  bool restricted() const { return !active_.empty(); }

  size_t graph() const { return route_->graph; }
  const Csr& csr() const { return follow.csr(); }
  const Csr& unrestricted() const { return problem_.mixing.graphs[graph()]->outgoing.csr; }

  // By place and lane: the sums of weight × x over the links into a region, and over those out.
  Product gather, follow;
  Array leaving;  // by place and lane: the sum of the links out of its region

 private:
  const Problem& problem_;
  const Layout& layout_;
  const Layer layer_;
  const Route* route_ = nullptr;
  std::vector<const Restriction*> active_;
  std::vector<Restriction> triggered_;
  bool was_triggered_ = false;
  Array sums_;
};

}  // namespace pendler
