#include "dynamics/transitions.hpp"

#include <algorithm>

#include "kernels/team.hpp"
#include "kernels/vectors.hpp"

namespace pendler {

Transitions::Transitions(const Model& model, const Layout& layout, const Coefficients& coefficients)
    : model_(model), layout_(layout), coefficients_(coefficients), everyone_(model.people()) {
  std::vector<char> touched(model.rows());
  for (const Transition& transition : model.transitions) {
    auto& effects = effects_.emplace_back();
    auto touch = [&](size_t row, double sign) {
      effects.push_back({row, sign, !touched[row]});
      touched[row] = true;
    };
    if (transition.source && transition.kind != Flow::unmet) touch(*transition.source, -1);
    if (transition.target && transition.kind != Flow::unmet) touch(*transition.target, 1);
    for (size_t counter : transition.counters) touch(counter, 1);
  }
  for (size_t row = 0; row < model.rows(); ++row) {
    if (!touched[row]) untouched_.push_back(row);
  }
}

template <class Sink>
void Transitions::each_flow(size_t t, const double* state, const Exposure<const double>& exposure,
                            size_t first, size_t count, double* scratch, Sink sink) const {
  const Transition& transition = model_.transitions[t];
  const double* rate = coefficients_.rates[t].from(first);
  const double* people = transition.source ? exposure.people[*transition.source] + first : nullptr;
  switch (transition.kind) {
    case Flow::infection: {
      const double* force = exposure.force[t] + first;
      return each(count, [=](size_t i) { sink(i, rate[i] * force[i] * people[i]); });
    }
    case Flow::birth:
      people = sum_rows(count, layout_.stride, state + first, everyone_, scratch);
      [[fallthrough]];
    case Flow::rate:
      return each(count, [=](size_t i) { sink(i, rate[i] * people[i]); });
    case Flow::fixed:
      if (!people) people = rate;
      return each(count, [=](size_t i) { sink(i, people[i] < rate[i] ? people[i] : rate[i]); });
    case Flow::unmet:
      return each(count, [=](size_t i) { sink(i, people[i] < rate[i] ? rate[i] - people[i] : 0); });
  }
}

void Transitions::flow(size_t t, const double* state, const Exposure<const double>& exposure,
                       size_t first, size_t count, double* out) const {
  each_flow(t, state, exposure, first, count, out, [=](size_t i, double flow) { out[i] = flow; });
}

// One pass works out a flow and adds it to up to three rows.
template <size_t Rows>
void Transitions::add_flow(size_t t, std::span<const Effect, Rows> effects, const double* state,
                           const Exposure<const double>& exposure, size_t first, size_t count,
                           double* change) const {
  alignas(64) static constexpr double kZeros[kTile] = {};
  alignas(64) double scratch[kTile];
  std::array<double*, Rows> rows;
  std::array<Term, Rows> before;
  for (size_t k = 0; k < Rows; ++k) {
    rows[k] = change + effects[k].row * layout_.stride + first;
    before[k] = {effects[k].sign, effects[k].first ? kZeros : rows[k]};
  }
  each_flow(t, state, exposure, first, count, scratch, [=](size_t i, double flow) {
    [&]<size_t... K>(std::index_sequence<K...>) {
      ((rows[K][i] = before[K].values[i] + before[K].weight * flow), ...);
    }(std::make_index_sequence<Rows>{});
  });
}

void Transitions::apply(const double* state, const Exposure<const double>& exposure,
                        double* change) const {
  const size_t tiles = round_up(layout_.cells, kTile) / kTile;
  in_parts(tiles, 4 * layout_.cells * effects_.size(), [&](size_t first_tile, size_t end_tile) {
    for (size_t first = first_tile * kTile; first < end_tile * kTile; first += kTile) {
      const size_t count = std::min(kTile, layout_.cells - first);
      for (size_t t = 0; t < effects_.size(); ++t) {
        auto add = [&](auto some) { add_flow(t, some, state, exposure, first, count, change); };
        std::span<const Effect> left = effects_[t];
        for (; left.size() >= 3; left = left.subspan(3)) add(left.first<3>());
        if (left.size() == 2) add(left.first<2>());
        if (left.size() == 1) add(left.first<1>());
      }
    }
  });
  for (size_t row : untouched_) std::fill_n(change + row * layout_.stride, layout_.cells, 0.0);
}

void Transitions::pull_back(const double* state, const Exposure<const double>& exposure,
                            const double* change_bar, const double* flows_bar,
                            const Exposure<double>& exposure_bar, double* state_bar,
                            Adjoints& adjoints) const {
  alignas(64) double flow_bar[kTile], scratch[kTile];
  double* bar = flow_bar;
  for (size_t first = 0; first < layout_.cells; first += kTile) {
    const size_t count = std::min(kTile, layout_.cells - first);
    for (size_t t = 0; t < effects_.size(); ++t) {
      flows_bar ? std::copy_n(flows_bar + t * layout_.cells + first, count, bar)
                : std::fill_n(bar, count, 0.0);
      for (const Effect& effect : effects_[t]) {
        add(count, effect.sign, change_bar + effect.row * layout_.stride + first, bar);
      }
      const Transition& transition = model_.transitions[t];
      const size_t source = transition.source.value_or(0);
      const double *rate = coefficients_.rates[t].from(first),
                   *people = exposure.people[source] + first;
      double* people_bar = exposure_bar.people[source] + first;
      double* rate_bar = adjoints.rates[t].empty() ? nullptr : adjoints.rates[t].data() + first;

      switch (transition.kind) {
        case Flow::infection: {
          const double* force = exposure.force[t] + first;
          each(count, [=, force_bar = exposure_bar.force[t] + first](size_t i) {
            force_bar[i] += bar[i] * rate[i] * people[i];
            bar[i] *= force[i];
          });
          [[fallthrough]];
        }
        case Flow::rate:
          add_product(count, bar, rate, people_bar);
          if (rate_bar) add_product(count, bar, people, rate_bar);
          break;
        case Flow::birth:
          for (size_t c : everyone_) {
            add_product(count, bar, rate, state_bar + c * layout_.stride + first);
          }
          people = sum_rows(count, layout_.stride, state + first, everyone_, scratch);
          if (rate_bar) add_product(count, bar, people, rate_bar);
          break;
        case Flow::unmet:
          each(count, [=](size_t i) { bar[i] = people[i] < rate[i] ? bar[i] : 0; });
          add(count, -1, bar, people_bar);
          if (rate_bar) add(count, 1, bar, rate_bar);
          break;
        case Flow::fixed:
          if (transition.source) {
            each(count, [=](size_t i) {
              const double by_people = people[i] < rate[i] ? bar[i] : 0;
              people_bar[i] += by_people;
              bar[i] -= by_people;
            });
          }
          if (rate_bar) add(count, 1, bar, rate_bar);
      }
    }
  }
}

}  // namespace pendler
