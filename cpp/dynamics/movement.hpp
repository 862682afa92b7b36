// Where people spend the working day: one linear map and its transpose.
#pragma once

#include <cmath>

#include "dynamics/layout.hpp"

namespace pendler {

// The restrictions in force, as a factor for each link.
struct LinkFactors {
  std::vector<const Restriction*> active;

  double operator()(size_t from, size_t to) const {
    double factor = 1;
    for (const Restriction* restriction : active) {
      const double a = restriction->factors[from], b = restriction->factors[to];
      const double smaller = std::isnan(a) || b < a ? b : a;
      if (!std::isnan(smaller)) factor = restriction->replaces ? smaller : factor * smaller;
    }
    return factor;
  }
};

class Movement {
 public:
  virtual ~Movement() = default;

  // `mobility` is by place. `factors` must outlive its use. Where `same_links` is true, the graph
  // and the factors are those of the call before.
  virtual void configure(size_t graph, const double* mobility, const LinkFactors& factors,
                         bool same_links) = 0;

  // By place: how many of these people, given by cell, are there by day.
  virtual void at_work(const double* people, double* present) = 0;

  // By cell: the mean of a quantity over the places where its people are by day.
  virtual void from_work(const double* by_place, double* felt) = 0;

  // Adds the derivative of dot(by_place, at_work(people)) by the links of the first graph.
  virtual void pull_back_links(const double* /*people*/, const double* /*by_place*/,
                               double* /*link_bar*/) const {}
};

// Each day a share of a place's people, drawn afresh, follows each link.
class Commuting final : public Movement {
 public:
  Commuting(const Problem& problem, const Layout& layout);
  void configure(size_t graph, const double* mobility, const LinkFactors& factors,
                 bool same_links) override;
  void at_work(const double* people, double* present) override;
  void from_work(const double* by_place, double* felt) override;
  void pull_back_links(const double* people, const double* by_place,
                       double* link_bar) const override;

  // at_work of one resident of `region`, for a single run without groups.
  void whereabouts(size_t region, double* present) const;

  // By place: the share of its people that one commuter of the graph stands for.
  const Array& weight() const { return weight_; }

 private:
  void multiply(const Sparse& matrix, const double* x, double* y);

  const Mixing& mixing_;
  const Layout& layout_;
  std::vector<std::optional<std::array<Sparse, 2>>> restricted_;  // by graph
  const Sparse *incoming_ = nullptr, *outgoing_ = nullptr;
  const LinkFactors* factors_ = nullptr;
  size_t graph_ = 0;
  Array commuters_, weight_, staying_, leaving_, scratch_;
};

// The same people follow the same link every day.
class Cohorts final : public Movement {
 public:
  Cohorts(const Problem& problem, const Layout& layout);
  void configure(size_t graph, const double* mobility, const LinkFactors& factors,
                 bool same_links) override;
  void at_work(const double* people, double* present) override;
  void from_work(const double* by_place, double* felt) override;

 private:
  const Layout& layout_;
  std::vector<Index> workplace_;  // by cell
  Array travelling_;              // by cell: the chance of not working at home
};

}  // namespace pendler
