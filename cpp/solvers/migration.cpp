#include "solvers/migration.hpp"

#include <algorithm>
#include <cmath>

namespace pendler {
namespace {

constexpr std::uint64_t kMoving = 5 << 16, kAgeing = 6 << 16;

}  // namespace

Migration::Migration(Equations& equations)
    : transport_(equations.transport),
      layout_(equations.layout),
      ageing_(equations.problem.mixing.ageing),
      arriving_(transport_.moves ? layout_.places / layout_.lanes : 0) {}

void Migration::prepare(const double* state) {
  if (transport_.moves) per_trip_ = transport_.per_trip(state);
}

// The chance of leaving is the hazard itself, so that the mean of a step is the trips of a step.
void Migration::step(double* state, double length, size_t lane, const Random& random,
                     const std::vector<std::uint64_t>& keys) {
  const size_t lanes = layout_.lanes, regions = layout_.regions;
  for (size_t k = 0; transport_.moves && k < transport_.travellers.size(); ++k) {
    double* here = state + transport_.travellers[k] * layout_.stride;
    for (size_t place = 0, i = lane; place < arriving_.size(); ++place, i += lanes) {
      Random draws = random[keys[place]][kMoving + k];
      const double chance = length * per_trip_[i] * transport_.moves->leaving[i];
      const double leavers = draws.binomial(here[i], chance);
      here[i] -= leavers;
      send(place, leavers, draws);
    }
    for (size_t place = 0; place < arriving_.size(); ++place) {
      here[place * lanes + lane] += std::exchange(arriving_[place], 0);
    }
  }
  for (size_t place = ageing_.size() * regions; place-- > 0;) {  // oldest first: one group a step
    for (size_t row : transport_.people) {
      double* here = state + row * layout_.stride + place * lanes + lane;
      const double older =
          random[keys[place]][kAgeing + row].binomial(*here, length * ageing_[place / regions]);
      *here -= older, here[regions * lanes] += older;
    }
  }
}

// A multinomial draw over the links, as one binomial after another.
void Migration::send(size_t place, double leavers, Random& random) {
  const Csr& links = transport_.moves->csr();
  const size_t home = place % layout_.regions, end = links.starts[home + 1];
  double trips = transport_.moves->leaving[place * layout_.lanes];
  size_t last = home;
  for (size_t k = links.starts[home]; k < end && leavers > 0; ++k) {
    if (links.values[k] == 0) continue;
    const double going = random.binomial(leavers, links.values[k] / trips);
    arriving_[place - home + (last = links.columns[k])] += going;
    leavers -= going, trips -= links.values[k];
  }
  arriving_[place - home + last] += leavers;  // left over by rounding
}

}  // namespace pendler
