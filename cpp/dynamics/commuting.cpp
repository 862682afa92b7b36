#include <algorithm>

#include "dynamics/movement.hpp"
#include "kernels/vectors.hpp"

namespace pendler {

Commuting::Commuting(const Problem& problem, const Layout& layout, const Coefficients& coefficients,
                     Layer layer)
    : layout_(layout),
      coefficients_(coefficients),
      visits_(layer == kVisits),
      per_link_(visits_ ? problem.mixing.per_resident : problem.mixing.propensity),
      factor_(visits_ ? coefficients.travel : coefficients.mobility),
      links_(problem, layout, layer),
      weight_(layout.places),
      staying_(layout.places),
      scratch_(layout.places) {}

void Commuting::enter(const Selection& selection) {
  links_.enter(selection.regime, selection.variants);
  for (size_t place = 0, i = 0; place < per_link_.size(); ++place) {
    for (size_t lane = 0; lane < layout_.lanes; ++lane, ++i) {
      weight_[i] = factor_[i] * per_link_[place];
      staying_[i] = 1 - weight_[i] * links_.leaving[i];
      if (const double remote = coefficients_.remote[i]; remote != 1 && !visits_) {
        const double kept = kept_home(place % layout_.regions, factor_[i]).first;
        staying_[i] -= (1 - remote) * per_link_[place] * kept;
      }
      // Rounding must not leave a trace of people where everyone commutes.
      if (std::abs(staying_[i]) < 1e-14) staying_[i] = 0;
    }
  }
}

// At a mobility of exactly 1 the slope is that of a cut.
std::pair<double, double> Commuting::kept_home(size_t region, double mobility) const {
  if (!links_.restricted()) {
    const double commuters = mobility <= 1 ? links_.leaving[region * layout_.lanes] : 0;
    return {(1 - mobility) * commuters, commuters};
  }
  const Csr &usual = links_.unrestricted(), &now = links_.csr();
  double kept = 0, slope = 0;
  for (size_t k = usual.starts[region]; k < usual.starts[region + 1]; ++k) {
    const double fewer = usual.values[k] - mobility * now.values[k];
    if (fewer >= 0) kept += fewer, slope += now.values[k];
  }
  return {kept, slope};
}

void Commuting::at_work(const double* people, double* present) {
  each(layout_.places, [=, leaving = scratch_.data(), weight = weight_.data()](size_t i) {
    leaving[i] = weight[i] * people[i];
  });
  links_.gather(scratch_.data(), present);
  add_product(layout_.places, staying_.data(), people, present);
}

void Commuting::from_work(const double* by_place, double* felt) {
  links_.follow(by_place, felt);
  each(layout_.places, [=, staying = staying_.data(), weight = weight_.data()](size_t i) {
    felt[i] = staying[i] * by_place[i] + weight[i] * felt[i];
  });
}

void Commuting::pull_back(const double* people, const double* by_place, Adjoints& adjoints) {
  double* factor_bar = Adjoints::wanted(visits_ ? adjoints.travel : adjoints.mobility);
  double* remote_bar = visits_ ? nullptr : Adjoints::wanted(adjoints.remote);
  double* link_bar = visits_ || links_.graph() != 0 ? nullptr : Adjoints::wanted(adjoints.links);
  if (factor_bar) links_.follow(by_place, scratch_.data());
  const Csr& links = links_.unrestricted();
  for (size_t place = 0; (factor_bar || remote_bar || link_bar) && place < layout_.places;
       ++place) {
    const size_t home = place % layout_.regions;
    const double each_link = per_link_[place] * people[place], here = by_place[place];
    const double lost = visits_ ? 0 : (1 - coefficients_.remote[place]) * here;
    const auto [kept, slope] =
        lost != 0 || remote_bar ? kept_home(home, factor_[place]) : std::pair{0.0, 0.0};
    if (remote_bar) remote_bar[place] += each_link * here * kept;
    if (factor_bar) {
      factor_bar[place] +=
          each_link * (scratch_[place] - links_.leaving[place] * here + lost * slope);
    }
    if (!link_bar) continue;
    const double *there = by_place + place - home, factor = factor_[place];
    const bool restricted = links_.restricted();
    for (size_t k = links.starts[home], end = links.starts[home + 1]; k < end; ++k) {
      const size_t work = links.columns[k];
      const double going = restricted ? factor * links_.factor(home, work) : factor;
      link_bar[k] += each_link * (going * (there[work] - here) - lost * std::max(1 - going, 0.0));
    }
  }
}

void Commuting::list(const Entry& entry) const {
  const Csr& links = links_.csr();
  for (size_t place = 0; place < layout_.places; ++place) {
    const size_t home = place % layout_.regions;
    entry(place, place, staying_[place]);
    for (size_t k = links.starts[home]; k < links.starts[home + 1]; ++k) {
      entry(place, place - home + links.columns[k], weight_[place] * links.values[k]);
    }
  }
}

void Together::at_work(const double* people, double* present) {
  first_.at_work(people, present), second_.at_work(people, scratch_.data());
  combine(scratch_.size(), {{{1, scratch_.data()}, {-1, people}, {1, present}}}, present);
}

void Together::from_work(const double* by_place, double* felt) {
  first_.from_work(by_place, felt), second_.from_work(by_place, scratch_.data());
  combine(scratch_.size(), {{{1, scratch_.data()}, {-1, by_place}, {1, felt}}}, felt);
}

void Together::pull_back(const double* people, const double* by_place, Adjoints& adjoints) {
  first_.pull_back(people, by_place, adjoints), second_.pull_back(people, by_place, adjoints);
}

void Together::list(const Entry& entry) const {
  first_.list(entry), second_.list(entry);
  for (size_t place = 0; place < scratch_.size(); ++place) entry(place, place, -1);
}

}  // namespace pendler
