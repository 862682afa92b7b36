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
             Movement* by_night, Movement& by_day, Purpose purpose)
    : problem_(problem),
      model_(problem.model),
      layout_(layout),
      coefficients_(coefficients),
      padded_(round_up(layout.places, kLanes)),
      inputs_(purpose == Purpose::full_gradient ? model_.compartments : problem.inputs()),
      forces_(model_.forces()),
      travellers_(model_.travellers()),
      stay_home_(model_.people()),
      full_(purpose == Purpose::full_gradient),
      steady_(problem.steady() && !full_),
      mixes_(problem.mixing.mixes()),
      collapsed_(!full_ && layout.lanes == 1 &&
                 Meetings::pay_for(problem, purpose != Purpose::run)),
      contacts_in_meetings_(collapsed_ && Meetings::hold_contacts(problem)),
      residents_(model_.contacts.size(), Array(layout.pairs() ? layout.places : 0)),
      place_scratch_(padded_),
      cell_scratch_(layout.stride),
      cell_sum_(layout.cells) {
  const size_t contacts = model_.contacts.size();
  const bool gradient = purpose != Purpose::run;
  std::erase_if(stay_home_, [&](size_t c) { return model_.travels(c); });
  for (const Contact& contact : model_.contacts) {
    travels_.push_back(model_.travels(contact.rows[0]));
    sums_.emplace_back(contact.rows.size() > 1 ? layout.cells : 0);
  }
  night().movement = by_night, day().movement = &by_day;
  for (Phase& phase : phases_) {
    phase.per_person.resize(layout.places), phase.present.resize(contacts);
    phase.own.assign(forces_, Array(layout.places));
    if (mixes_) phase.mixed = phase.own;
    if (gradient) phase.bar.assign(forces_, Array(padded_));
    if (gradient) phase.present_bar.assign(contacts, Array(layout.places));
    if (!phase.movement) continue;
    phase.present_at = memo_size_, phase.crowd_at = phase.present_at + contacts * padded_;
    phase.felt_at = phase.crowd_at + padded_, memo_size_ = phase.felt_at + forces_ * layout.stride;
  }

  exposure_.people.resize(model_.compartments), exposure_bar_.people.resize(model_.compartments);
  felt_.reserve(2 * forces_);
  for (const Transition& transition : model_.transitions) {
    Felt* felt = nullptr;
    if (transition.kind == Flow::infection) {
      const bool travels = model_.travels(*transition.source) && !net_flow();
      for (Felt& each : felt_) {
        if (each.force == transition.force && each.travels == travels) felt = &each;
      }
      if (!felt) {
        felt_.push_back(
            {transition.force, travels, Array(layout.cells), Array(gradient ? layout.cells : 0)});
        felt = &felt_.back();
      }
    }
    exposure_.force.push_back(felt ? felt->values.data() : nullptr);
    exposure_bar_.force.push_back(felt ? felt->bar.data() : nullptr);
  }
}

void Force::configure(const double* population) {
  if (!steady_) return;
  const double* residents = layout_.sum_by_place(population, place_scratch_.data());
  for (Phase& phase : phases_) {
    double* present = phase.per_person.data();
    if (!phase.movement) {
      std::copy_n(residents, layout_.places, present);
    } else if (net_flow()) {
      combine(layout_.places, {{{1, residents}, {1, coefficients_.drift.data()}}}, present);
    } else {
      phase.movement->at_work(population, present);
    }
    invert(layout_.places, present, present);
  }
  if (!collapsed_) return;
  Array& weights = day().own[0] = day().per_person;
  for (size_t i = 0; contacts_in_meetings_ && i < weights.size(); ++i) {
    weights[i] *= coefficients_.contacts[0][i];
  }
  meetings_ = Meetings::of(problem_, static_cast<Commuting&>(*day().movement), weights);
}

void Force::meet(size_t force, double* felt) {
  double* contacts = place_scratch_.data();
  bool first = true;
  for (size_t k = 0; k < model_.contacts.size(); ++k) {
    if (model_.contacts[k].force != force) continue;
    const Term term{contacts_in_meetings_ ? 1 : coefficients_.contacts[k][0], night().present[k]};
    std::exchange(first, false) ? combine(layout_.places, {{term}}, contacts)
                                : add(layout_.places, term.weight, term.values, contacts);
  }
  meetings_->matrix.multiply(contacts, felt);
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
  for (size_t k = 0; k < model_.contacts.size(); ++k) {
    const auto& rows = model_.contacts[k].rows;
    const double* people = sum_rows(layout_.cells, layout_.stride, state, rows, sums_[k].data());
    night().present[k] = day().present[k] = layout_.sum_by_place(people, residents_[k].data());
    if (!travels_[k] || collapsed_) continue;
    for (Phase& phase : phases_) {
      if (!phase.movement) continue;
      if (fresh) phase.movement->at_work(people, fresh + phase.present_at + k * padded_);
      phase.present[k] = memo + phase.present_at + k * padded_;
    }
    if (net_flow()) exposure_.people[rows[0]] = day().present[k];
  }
  exert(night());
  if (!collapsed_) exert(day());

  for (Felt& felt : felt_) {
    for (Phase& phase : phases_) {
      if (!fresh || !felt.travels || !phase.movement) continue;
      double* out = fresh + phase.felt_at + felt.force * layout_.stride;
      collapsed_ ? meet(felt.force, out)
                 : phase.movement->from_work(pressure(phase, felt.force), out);
    }
    double* out = felt.values.data();
    each(layout_.cells,
         [=, by_night = by_cell(night(), felt, memo, cell_scratch_.data()),
          by_day = by_cell(day(), felt, memo, out), away = coefficients_.away.data()](size_t i) {
           out[i] = (1 - away[i]) * by_night[i] + away[i] * by_day[i];
         });
  }
}

void Force::count_people(const double* state, const double* memo, double* fresh) {
  auto sum = [&](const std::vector<size_t>& rows) {
    return sum_rows(layout_.cells, layout_.stride, state, rows, cell_sum_.data());
  };
  const double* travellers = sum(travellers_);
  const double* residents = layout_.sum_by_place(travellers, place_scratch_.data());
  for (Phase& phase : phases_) {
    double* present = phase.per_person.data();
    if (!phase.movement) {
      std::copy_n(residents, layout_.places, present);
    } else if (net_flow()) {
      combine(layout_.places, {{{1, residents}, {1, coefficients_.drift.data()}}}, present);
    } else {
      if (fresh) phase.movement->at_work(travellers, fresh + phase.crowd_at);
      std::copy_n(memo + phase.crowd_at, layout_.places, present);
    }
  }
  const double* at_home =
      stay_home_.empty() ? nullptr : layout_.sum_by_place(sum(stay_home_), place_scratch_.data());
  for (Phase& phase : phases_) {
    if (at_home) add(layout_.places, 1, at_home, phase.per_person.data());
    invert(layout_.places, phase.per_person.data(), phase.per_person.data());
  }
}

void Force::exert(Phase& phase) {
  const double* per_person = phase.per_person.data();
  for (size_t force = 0; force < forces_; ++force) {
    double* own = phase.own[force].data();
    bool first = true;
    for (size_t k = 0; k < model_.contacts.size(); ++k) {
      if (model_.contacts[k].force != force) continue;
      const double *rate = coefficients_.contacts[k].data(), *people = phase.present[k];
      if (std::exchange(first, false)) {
        each(layout_.places, [=](size_t i) { own[i] = rate[i] * people[i] * per_person[i]; });
      } else {
        each(layout_.places, [=](size_t i) { own[i] += rate[i] * people[i] * per_person[i]; });
      }
    }
    if (mixes_) mix(own, phase.mixed[force].data(), false);
  }
}

const double* Force::pressure(const Phase& phase, size_t force) const {
  return (mixes_ ? phase.mixed : phase.own)[force].data();
}

const double* Force::by_cell(const Phase& phase, const Felt& felt, const double* memo,
                             double* out) const {
  if (felt.travels && phase.movement) return memo + phase.felt_at + felt.force * layout_.stride;
  return layout_.copy_to_cells(pressure(phase, felt.force), out);
}

void Force::mix(const double* in, double* out, bool transposed) const {
  const size_t groups = layout_.groups;
  const SmallMatrix matrix{problem_.mixing.contacts.data(), groups, transposed};
  multiply_rows(matrix, layout_.places / groups, in, out);
}

}  // namespace pendler
