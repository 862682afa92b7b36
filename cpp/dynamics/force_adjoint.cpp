// Force::compute, followed backwards.
#include <algorithm>

#include "dynamics/force.hpp"
#include "kernels/vectors.hpp"

namespace pendler {

const Exposure<double>& Force::exposure_bar(double* state_bar) {
  std::ranges::fill(at_work_bar_, 0.0), std::ranges::fill(at_home_bar_, 0.0);
  for (size_t c = 0; c < inputs_; ++c) exposure_bar_.people[c] = state_bar + c * layout_.stride;
  for (size_t k = 0; k < model_.infectious.size(); ++k) {
    std::ranges::fill(present_bar_[k], 0.0);
    const size_t c = model_.infectious[k];
    if (net_flow() && model_.commutes(c)) exposure_bar_.people[c] = present_bar_[k].data();
  }
  return exposure_bar_;
}

void Force::pull_back(const double* state, const double* memo, double* state_bar,
                      Adjoints& adjoints) {
  const size_t cells = layout_.cells, places = layout_.places;
  const double* away = coefficients_.away.data();
  double* part = cell_scratch_.data();
  std::ranges::fill(night_.bar, 0.0), std::ranges::fill(day_.bar, 0.0);

  for (const bool works : {true, false}) {
    if (!(works ? felt_at_work_ : felt_at_home_)) continue;
    const double* bar = (works ? at_work_bar_ : at_home_bar_).data();
    if (double* away_bar = Adjoints::wanted(adjoints.away)) {
      const double* by_night = layout_.copy_to_cells(felt(night_), part);
      const double* by_day =
          works ? memo + worked_at() : layout_.copy_to_cells(felt(day_), cell_sum_.data());
      each(cells, [=](size_t i) { away_bar[i] += bar[i] * (by_day[i] - by_night[i]); });
    }
    each(cells, [=](size_t i) { part[i] = (1 - away[i]) * bar[i]; });
    add(places, 1, layout_.sum_by_place(part, place_scratch_.data()), night_.bar.data());
    each(cells, [=](size_t i) { part[i] = away[i] * bar[i]; });
    if (collapsed_) return pull_back_meetings(part, state_bar, adjoints);
    if (works) {
      movement_.at_work(part, day_.bar.data());
      if (double* links = Adjoints::wanted(adjoints.links)) {
        movement_.pull_back_links(part, felt(day_), links);
      }
    } else {
      add(places, 1, layout_.sum_by_place(part, place_scratch_.data()), day_.bar.data());
    }
  }
  pull_back_pressure(night_, adjoints);
  pull_back_pressure(day_, adjoints);

  for (size_t k = 0; k < model_.infectious.size(); ++k) {
    const size_t c = model_.infectious[k], row = c * layout_.stride;
    const double *rate = coefficients_.contacts[k].data(), *night_bar = night_.bar.data();
    double *present_bar = present_bar_[k].data(), *resident_bar = place_scratch_.data();
    add_product(places, rate, day_.bar.data(), present_bar);
    each(places, [=](size_t i) { resident_bar[i] = rate[i] * night_bar[i]; });
    if (model_.commutes(c)) {
      add(cells, 1, from_work(state + row, present_bar, adjoints), state_bar + row);
    } else {
      add(places, 1, present_bar, resident_bar);
    }
    layout_.add_to_cells(resident_bar, state_bar + row);
  }
  // Where it is steady, nothing that has a gradient changes how many people a place holds.
  if (!steady_) pull_back_people(state, state_bar, adjoints);
}

// The matrix is its own transpose. It credits a contact to the home of the infectious, not to
// where it took place, which gives the same sum for a rate that all regions share.
void Force::pull_back_meetings(const double* worked_bar, double* state_bar, Adjoints& adjoints) {
  const size_t places = layout_.places;
  double* bar = day_.bar.data();
  meetings_->matrix.multiply(worked_bar, bar);
  add_product(places, night_.bar.data(), night_.per_person.data(), bar);
  for (size_t k = 0; k < model_.infectious.size(); ++k) {
    add_product(places, bar, night_.infectious[k], adjoints.contacts[k].data());
    add_product(places, bar, coefficients_.contacts[k].data(),
                state_bar + model_.infectious[k] * layout_.stride);
  }
}

// Turns `bar` from the gradient by the felt pressure into that by Σ rate × infectious.
void Force::pull_back_pressure(Pressure& pressure, Adjoints& adjoints) {
  double* bar = pressure.bar.data();
  const double *own_bar = bar, *per_person = pressure.per_person.data();
  if (mixes_) {
    mix(bar, place_scratch_.data(), true);
    own_bar = place_scratch_.data();
  }
  each(layout_.places, [=](size_t i) { bar[i] = own_bar[i] * per_person[i]; });
  for (size_t k = 0; k < pressure.infectious.size(); ++k) {
    add_product(layout_.places, bar, pressure.infectious[k], adjoints.contacts[k].data());
  }
}

void Force::pull_back_people(const double* state, double* state_bar, Adjoints& adjoints) {
  double *by_night = night_.bar.data(), *by_day = day_.bar.data();
  each(layout_.places, [=, night = night_.own.data(), day = day_.own.data()](size_t i) {
    by_night[i] *= -night[i];
    by_day[i] *= -day[i];
  });
  if (!net_flow()) {
    const double* commuters =
        sum_rows(layout_.cells, layout_.stride, state, commuters_, cell_sum_.data());
    const double* bar = from_work(commuters, by_day, adjoints);
    for (size_t c : commuters_) add(layout_.cells, 1, bar, state_bar + c * layout_.stride);
  }
  add(layout_.places, 1, by_night, by_day);
  for (size_t c : everyone_) {
    const bool works = model_.commutes(c) && !net_flow();
    layout_.add_to_cells(works ? by_night : by_day, state_bar + c * layout_.stride);
  }
}

// The adjoint of Movement::at_work(people).
const double* Force::from_work(const double* people, const double* by_place, Adjoints& adjoints) {
  if (double* links = Adjoints::wanted(adjoints.links)) {
    movement_.pull_back_links(people, by_place, links);
  }
  movement_.from_work(by_place, cell_scratch_.data());
  return cell_scratch_.data();
}

}  // namespace pendler
