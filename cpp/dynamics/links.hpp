// The links of one layer that are in force: a regime's graph, times its restrictions.
#pragma once

#include <cmath>

#include "dynamics/layout.hpp"

namespace pendler {

class Links {
 public:
  Links(const Problem& problem, const Layout& layout, Layer layer);

  // `variants` is by region, where a trigger scales this layer.
  void enter(size_t regime, const std::uint8_t* variants);

  // What the restrictions in force multiply a link by.
  double factor(size_t from, size_t to) const {
    double factor = 1;
    for (const Restriction* restriction : active_) {
      const double a = restriction->factors[from], b = restriction->factors[to];
      const double smaller = std::isnan(a) || b < a ? b : a;
      if (!std::isnan(smaller)) factor = restriction->replaces ? smaller : factor * smaller;
    }
    return factor;
  }

  // By place and lane: the sums of weight × x over the links into a region, and over those out.
  void gather(const double* x, double* y) { multiply(*incoming_, x, y); }
  void follow(const double* x, double* y) { multiply(*outgoing_, x, y); }

  size_t graph() const { return route_->graph; }
  const Csr& csr() const { return outgoing_->csr(); }
  const Csr& unrestricted() const { return problem_.mixing.graphs[graph()]->outgoing.csr(); }

  Array leaving;  // by place and lane: the sum of the links out of its region

 private:
  void multiply(const Sparse& matrix, const double* x, double* y);

  const Problem& problem_;
  const Layout& layout_;
  const Layer layer_;
  const Route* route_ = nullptr;
  std::vector<const Restriction*> active_;
  std::vector<Restriction> triggered_;
  std::vector<std::optional<std::array<Sparse, 2>>> restricted_;  // by graph
  const Sparse *incoming_ = nullptr, *outgoing_ = nullptr;
  Array scratch_;
};

}  // namespace pendler
