// Force::compute, followed backwards.
#include <algorithm>

#include "dynamics/force.hpp"
#include "kernels/vectors.hpp"

namespace pendler {

const Exposure<double>& Force::exposure_bar(double* state_bar) {
  for (Felt& felt : felt_) std::ranges::fill(felt.bar, 0.0);
  for (size_t c = 0; c < inputs_; ++c) exposure_bar_.people[c] = state_bar + c * layout_.stride;
  for (size_t k = 0; k < model_.contacts.size() && !collapsed_; ++k) {
    for (Phase& phase : phases_) std::ranges::fill(phase.present_bar[k], 0.0);
    if (net_flow() && travels_[k]) {
      exposure_bar_.people[model_.contacts[k].rows[0]] = day().present_bar[k].data();
    }
  }
  return exposure_bar_;
}

void Force::pull_back(const double* state, const double* memo, double* state_bar,
                      Adjoints& adjoints) {
  for (Phase& phase : phases_) {
    for (Array& bar : phase.bar) std::ranges::fill(bar, 0.0);
  }
  for (const Felt& felt : felt_) pull_back_felt(felt, memo, state_bar, adjoints);
  if (collapsed_) return;

  for (Phase& phase : phases_) {
    for (size_t force = 0; force < forces_; ++force) pull_back_pressure(phase, force, adjoints);
    for (size_t k = 0; k < model_.contacts.size(); ++k) {
      const Contact& contact = model_.contacts[k];
      double* present_bar = phase.present_bar[k].data();
      add_product(layout_.places, coefficients_.contacts[k].data(), phase.bar[contact.force].data(),
                  present_bar);
      pull_back_presence(travels_[k] ? phase.movement : nullptr, state, contact.rows, present_bar,
                         state_bar, adjoints);
    }
    // Where it is steady, nothing that has a gradient changes how many people a place holds.
    if (!steady_ && adjoints.through_crowds) pull_back_people(phase, state, state_bar, adjoints);
  }
}

void Force::pull_back_felt(const Felt& felt, const double* memo, double* state_bar,
                           Adjoints& adjoints) {
  const double *away = coefficients_.away.data(), *bar = felt.bar.data();
  double* part = cell_scratch_.data();
  if (double* away_bar = Adjoints::wanted(adjoints.away)) {
    each(layout_.cells, [=, by_night = by_cell(night(), felt, memo, part),
                         by_day = by_cell(day(), felt, memo, cell_sum_.data())](size_t i) {
      away_bar[i] += bar[i] * (by_day[i] - by_night[i]);
    });
  }
  for (Phase& phase : phases_) {
    const bool by_day = &phase == &day();
    each(layout_.cells, [=, base = by_day ? 0.0 : 1.0, sign = by_day ? 1.0 : -1.0](size_t i) {
      part[i] = (base + sign * away[i]) * bar[i];
    });
    if (by_day && collapsed_) return pull_back_meetings(felt.force, part, state_bar, adjoints);
    const double* by_place = place_scratch_.data();
    if (felt.travels && phase.movement) {
      phase.movement->at_work(part, place_scratch_.data());
      if (full_) phase.movement->pull_back(part, pressure(phase, felt.force), adjoints);
    } else {
      by_place = layout_.sum_by_place(part, place_scratch_.data());
    }
    add(layout_.places, 1, by_place, phase.bar[felt.force].data());
  }
}

// The matrix is its own transpose. It credits a contact to the home of the infectious, not to
// where it took place, which gives the same sum for a rate that all regions share.
void Force::pull_back_meetings(size_t force, const double* felt_bar, double* state_bar,
                               Adjoints& adjoints) {
  const size_t places = layout_.places;
  double* bar = day().bar[force].data();
  meetings_->matrix.multiply(felt_bar, bar);
  add_product(places, night().bar[force].data(), night().per_person.data(), bar);
  for (size_t k = 0; k < model_.contacts.size(); ++k) {
    if (model_.contacts[k].force != force) continue;
    add_product(places, bar, night().present[k], adjoints.contacts[k].data());
    for (size_t row : model_.contacts[k].rows) {
      add_product(places, bar, coefficients_.contacts[k].data(), state_bar + row * layout_.stride);
    }
  }
}

// Turns `bar` from the gradient by the felt pressure into that by Σ rate × infectious.
void Force::pull_back_pressure(Phase& phase, size_t force, Adjoints& adjoints) {
  double* bar = phase.bar[force].data();
  const double *own_bar = bar, *per_person = phase.per_person.data();
  if (mixes_) {
    mix(bar, place_scratch_.data(), true);
    own_bar = place_scratch_.data();
  }
  each(layout_.places, [=](size_t i) { bar[i] = own_bar[i] * per_person[i]; });
  for (size_t k = 0; k < model_.contacts.size(); ++k) {
    if (model_.contacts[k].force != force) continue;
    add_product(layout_.places, bar, phase.present[k], adjoints.contacts[k].data());
  }
}

void Force::pull_back_people(Phase& phase, const double* state, double* state_bar,
                             Adjoints& adjoints) {
  double* crowd_bar = place_scratch_.data();
  std::fill_n(crowd_bar, layout_.places, 0.0);
  for (size_t force = 0; force < forces_; ++force) {
    each(layout_.places, [=, bar = phase.bar[force].data(), own = phase.own[force].data()](
                             size_t i) { crowd_bar[i] -= bar[i] * own[i]; });
  }
  Movement* movement = net_flow() ? nullptr : phase.movement;
  pull_back_presence(movement, state, travellers_, crowd_bar, state_bar, adjoints);
  pull_back_presence(nullptr, state, stay_home_, crowd_bar, state_bar, adjoints);
}

// The adjoint of counting the people of some rows in each place.
void Force::pull_back_presence(Movement* movement, const double* state,
                               const std::vector<size_t>& rows, const double* present_bar,
                               double* state_bar, Adjoints& adjoints) {
  if (!movement) {
    for (size_t row : rows) layout_.add_to_cells(present_bar, state_bar + row * layout_.stride);
    return;
  }
  if (full_) {
    const double* people = sum_rows(layout_.cells, layout_.stride, state, rows, cell_sum_.data());
    movement->pull_back(people, present_bar, adjoints);
  }
  movement->from_work(present_bar, cell_scratch_.data());
  for (size_t row : rows)
    add(layout_.cells, 1, cell_scratch_.data(), state_bar + row * layout_.stride);
}

}  // namespace pendler
