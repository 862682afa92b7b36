#include "dynamics/force.hpp"

#include <algorithm>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

// A place with nobody in it exerts no force.
void invert(size_t count, const double* people, double* out) {
  each(count, [=](size_t i) { out[i] = people[i] > 0 ? 1 / people[i] : 0; });
}

}  // namespace

Force::Force(const Problem& problem, const Layout& layout, const Coefficients& coefficients,
             Movement& movement, Purpose purpose)
    : problem_(problem),
      model_(problem.model),
      layout_(layout),
      coefficients_(coefficients),
      movement_(movement),
      padded_(round_up(layout.places, kLanes)),
      inputs_(purpose == Purpose::link_gradient ? model_.compartments : model_.inputs()),
      everyone_(model_.all()),
      steady_(model_.steady() && purpose != Purpose::link_gradient),
      mixes_(problem.mixing.mixes()),
      residents_(model_.infectious.size(), Array(layout.pairs() ? layout.places : 0)),
      at_work_(layout.cells),
      place_scratch_(padded_),
      cell_scratch_(layout.stride),
      cell_sum_(layout.cells),
      collapsed_(purpose != Purpose::link_gradient && layout.lanes == 1 &&
                 Meetings::pay_for(problem)) {
  for (size_t c : everyone_) {
    if (model_.commutes(c)) commuters_.push_back(c);
  }
  for (const Transition& transition : model_.transitions) {
    if (transition.kind != Flow::infection) continue;
    (model_.commutes(*transition.source) && !net_flow() ? felt_at_work_ : felt_at_home_) = true;
  }
  if (felt_at_home_) at_home_.resize(layout.cells);
  for (Pressure* pressure : {&night_, &day_}) {
    pressure->per_person.resize(layout.places), pressure->own.resize(layout.places);
    if (mixes_) pressure->mixed.resize(layout.places);
    if (purpose != Purpose::run) pressure->bar.resize(padded_);
    pressure->infectious.resize(model_.infectious.size());
  }
  if (purpose != Purpose::run) {
    at_work_bar_ = at_work_, at_home_bar_ = at_home_;
    present_bar_.assign(model_.infectious.size(), Array(layout.places));
  }
  exposure_.people.resize(model_.compartments), exposure_bar_.people.resize(model_.compartments);
  for (size_t c : everyone_) {
    const bool works = model_.commutes(c) && !net_flow();
    exposure_.force.push_back(works ? at_work_.data() : at_home_.data());
    exposure_bar_.force.push_back(works ? at_work_bar_.data() : at_home_bar_.data());
  }
}

void Force::configure(const double* population) {
  if (steady_) {
    const double* residents = layout_.sum_by_place(population, place_scratch_.data());
    invert(layout_.places, residents, night_.per_person.data());
    double* present = day_.per_person.data();
    if (net_flow()) {
      combine(layout_.places, {{{1, residents}, {1, coefficients_.drift.data()}}}, present);
    } else {
      movement_.at_work(population, present);
    }
    invert(layout_.places, present, present);
  }
  if (collapsed_) {
    meetings_ = Meetings::of(problem_, static_cast<Commuting&>(movement_), day_.per_person);
  }
}

void Force::meet(double* worked) {
  double* contacts = place_scratch_.data();
  std::fill_n(contacts, layout_.places, 0.0);
  for (size_t k = 0; k < night_.infectious.size(); ++k) {
    add(layout_.places, coefficients_.contacts[k][0], night_.infectious[k], contacts);
  }
  meetings_->matrix.multiply(contacts, worked);
}

const Exposure<const double>& Force::evaluate(const double* state, double* memo) {
  compute(state, memo, memo);
  return exposure_;
}

const Exposure<const double>& Force::recall(const double* state, const double* memo) {
  compute(state, memo, nullptr);
  return exposure_;
}

// Products are written to `fresh` if it is given, and always read from `memo`.
void Force::compute(const double* state, const double* memo, double* fresh) {
  if (!steady_) count_people(state, memo, fresh);
  for (size_t c = 0; c < inputs_; ++c) exposure_.people[c] = state + c * layout_.stride;
  for (size_t k = 0; k < model_.infectious.size(); ++k) {
    const size_t c = model_.infectious[k];
    const double* people = state + c * layout_.stride;
    night_.infectious[k] = day_.infectious[k] = layout_.sum_by_place(people, residents_[k].data());
    if (!model_.commutes(c) || collapsed_) continue;
    if (fresh) movement_.at_work(people, fresh + present_at(k));
    day_.infectious[k] = memo + present_at(k);
    if (net_flow()) exposure_.people[c] = day_.infectious[k];
  }
  exert(night_);
  if (collapsed_) {
    if (fresh) meet(fresh + worked_at());
  } else {
    exert(day_);
    if (fresh && felt_at_work_) movement_.from_work(felt(day_), fresh + worked_at());
  }

  const double* by_night = layout_.copy_to_cells(felt(night_), cell_scratch_.data());
  if (felt_at_work_) blend(by_night, memo + worked_at(), at_work_.data());
  if (felt_at_home_) {
    blend(by_night, layout_.copy_to_cells(felt(day_), at_home_.data()), at_home_.data());
  }
}

void Force::count_people(const double* state, const double* memo, double* fresh) {
  auto sum = [&](const std::vector<size_t>& rows) {
    return sum_rows(layout_.cells, layout_.stride, state, rows, cell_sum_.data());
  };
  double *by_night = night_.per_person.data(), *by_day = day_.per_person.data();
  const double* commuters = sum(commuters_);
  if (fresh && !net_flow()) movement_.at_work(commuters, fresh + crowd_at());
  std::copy_n(layout_.sum_by_place(commuters, place_scratch_.data()), layout_.places, by_night);
  if (net_flow()) {
    combine(layout_.places, {{{1, by_night}, {1, coefficients_.drift.data()}}}, by_day);
  } else {
    std::copy_n(memo + crowd_at(), layout_.places, by_day);
  }
  if (!model_.stay_home.empty()) {
    const double* at_home = layout_.sum_by_place(sum(model_.stay_home), place_scratch_.data());
    add(layout_.places, 1, at_home, by_night);
    add(layout_.places, 1, at_home, by_day);
  }
  invert(layout_.places, by_night, by_night);
  invert(layout_.places, by_day, by_day);
}

void Force::exert(Pressure& pressure) {
  double* own = pressure.own.data();
  const double* per_person = pressure.per_person.data();
  for (size_t k = 0; k < pressure.infectious.size(); ++k) {
    const double *rate = coefficients_.contacts[k].data(), *people = pressure.infectious[k];
    if (k == 0) {
      each(layout_.places, [=](size_t i) { own[i] = rate[i] * people[i] * per_person[i]; });
    } else {
      each(layout_.places, [=](size_t i) { own[i] += rate[i] * people[i] * per_person[i]; });
    }
  }
  if (mixes_) mix(own, pressure.mixed.data(), false);
}

const double* Force::felt(const Pressure& pressure) const {
  return (mixes_ ? pressure.mixed : pressure.own).data();
}

void Force::mix(const double* in, double* out, bool transposed) const {
  const size_t groups = layout_.groups, length = layout_.places / groups;
  std::fill_n(out, layout_.places, 0.0);
  for (size_t g = 0; g < groups; ++g) {
    for (size_t h = 0; h < groups; ++h) {
      const double contacts =
          problem_.mixing.contacts[transposed ? h * groups + g : g * groups + h];
      add(length, contacts, in + h * length, out + g * length);
    }
  }
}

void Force::blend(const double* by_night, const double* by_day, double* out) const {
  each(layout_.cells, [=, away = coefficients_.away.data()](size_t i) {
    out[i] = (1 - away[i]) * by_night[i] + away[i] * by_day[i];
  });
}

}  // namespace pendler
