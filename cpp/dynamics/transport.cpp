#include "dynamics/transport.hpp"

#include <algorithm>

#include "kernels/vectors.hpp"

namespace pendler {

Transport::Transport(const Problem& problem, const Layout& layout, const Coefficients& coefficients)
    : people(problem.model.people()),
      travellers(problem.model.travellers()),
      ageing_(problem.mixing.ageing),
      layout_(layout),
      coefficients_(coefficients) {
  if (!problem.timeline.has(kMoves)) return;
  moves.emplace(problem, layout, kMoves);
  per_traveller_ = per_trip_ = going_ = product_ = Array(layout.places);
}

void Transport::enter(const Selection& selection) {
  if (moves) moves->enter(selection.regime, selection.variants);
}

const double* Transport::per_trip(const double* state) {
  double *per_traveller = per_traveller_.data(), *per_trip = per_trip_.data();
  layout_.sum_over_groups(
      sum_rows(layout_.places, layout_.stride, state, travellers, per_traveller), per_traveller);
  each(layout_.places, [=, travel = coefficients_.travel.data()](size_t i) {
    per_traveller[i] = per_traveller[i] > 0 ? 1 / per_traveller[i] : 0;
    per_trip[i] = travel[i] * per_traveller[i];
  });
  return per_trip;
}

std::optional<BadRate> Transport::fault(double time) const {
  const double *travel = coefficients_.travel.data(), *trips = moves->leaving.data();
  auto too_many = [=, per_traveller = per_traveller_.data()](size_t i) {
    const double going = travel[i] * trips[i], share = going * per_traveller[i];
    return ((share > 1 + 1e-9) | (per_traveller[i] == 0)) ? going : 0;
  };
  if (largest(layout_.places, too_many) == 0) return {};
  for (size_t i = 0;; ++i) {
    if (too_many(i) > 0)
      return BadRate{{}, i % layout_.lanes, i / layout_.lanes, time, too_many(i)};
  }
}

void Transport::apply(const double* state, double* change) {
  const size_t length = layout_.places / layout_.groups;
  for (size_t group = 0; group < ageing_.size(); ++group) {
    for (size_t row : people) {
      const size_t at = row * layout_.stride + group * length;
      add(length, -ageing_[group], state + at, change + at);
      add(length, ageing_[group], state + at, change + at + length);
    }
  }
  if (!moves) return;
  const double *share = per_trip(state), *trips = moves->leaving.data();
  double *going = going_.data(), *arriving = product_.data();
  for (size_t row : travellers) {
    const double* here = state + row * layout_.stride;
    each(layout_.places, [=](size_t i) { going[i] = share[i] * here[i]; });
    moves->gather(going, arriving);
    each(layout_.places, [=, out = change + row * layout_.stride](size_t i) {
      out[i] += arriving[i] - trips[i] * going[i];
    });
  }
}

void Transport::pull_back(const double* state, const double* change_bar, double* state_bar,
                          Adjoints& adjoints) {
  const size_t places = layout_.places, length = places / layout_.groups;
  for (size_t group = 0; group < ageing_.size(); ++group) {
    for (size_t row : people) {
      const size_t at = row * layout_.stride + group * length;
      add(length, -ageing_[group], change_bar + at, state_bar + at);
      add(length, ageing_[group], change_bar + at + length, state_bar + at);
    }
  }
  if (!moves) return;
  const double *share = per_trip(state), *trips = moves->leaving.data();
  double *share_bar = going_.data(), *there = product_.data();
  std::fill_n(share_bar, places, 0.0);
  for (size_t row : travellers) {
    const double *here = state + row * layout_.stride, *bar = change_bar + row * layout_.stride;
    moves->follow(bar, there);
    each(places, [=, out = state_bar + row * layout_.stride](size_t i) {
      const double gain = there[i] - trips[i] * bar[i];
      out[i] += share[i] * gain, share_bar[i] += here[i] * gain;
    });
  }
  const double* per_traveller = per_traveller_.data();
  if (double* travel_bar = Adjoints::wanted(adjoints.travel)) {
    add_product(places, share_bar, per_traveller, travel_bar);
  }
  each(places, [=](size_t i) { share_bar[i] *= share[i] * per_traveller[i]; });
  layout_.sum_over_groups(share_bar, share_bar);
  for (size_t row : travellers) add(places, -1, share_bar, state_bar + row * layout_.stride);
}

}  // namespace pendler
