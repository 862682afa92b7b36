#include "dynamics/coefficients.hpp"

#include <algorithm>

#include "kernels/vectors.hpp"

namespace pendler {

Coefficients::Coefficients(const Problem& problem, const Layout& layout)
    : away(layout.cells),
      contacts(problem.rates.contacts.size(), Array(layout.places)),
      terms(problem.rates.terms.size(), Array(layout.places)),
      mobility(layout.places),
      drift(layout.places),
      travel(layout.places),
      remote(layout.places),
      transmission(problem.rates.scales_contacts() ? layout.places : 0),
      problem_(problem),
      layout_(layout),
      by_place_(layout.places) {
  const auto uniform_steps = problem.uniform_steps();
  for (size_t t = 0; t < problem.model.transitions.size(); ++t) {
    const Transition& transition = problem.model.transitions[t];
    const bool uniform = !transition.counts_people() &&
                         (transition.formula ? uniform_steps[*transition.formula]
                                             : problem.rates.transitions[t].uniform());
    rates.push_back({Array(uniform ? std::min(kTile, layout.cells) : layout.cells), uniform});
  }
}

void Coefficients::read(const Table& table, const Selection& selection, double* out) const {
  const size_t lanes = layout_.lanes, by_group = table.stride(Table::group),
               by_region = table.stride(Table::region), by_variant = table.stride(Table::variant);
  for (size_t lane = 0; lane < lanes; ++lane) {
    const size_t member = std::min(selection.first_member + lane, problem_.members - 1);
    const double* values = table.values.data() + selection.regime * table.stride(Table::regime) +
                           member * table.stride(Table::member);
    for (size_t group = 0; group < layout_.groups; ++group) {
      if (lanes == 1 && by_variant == 0) {
        const double* from = values + group * by_group;
        double* to = out + group * layout_.regions;
        by_region ? std::copy_n(from, layout_.regions, to)
                  : std::fill_n(to, layout_.regions, *from);
        continue;
      }
      for (size_t region = 0; region < layout_.regions; ++region) {
        const size_t variant = selection.variants ? selection.variants[region * lanes + lane] : 0;
        out[(group * layout_.regions + region) * lanes + lane] =
            values[variant * by_variant + group * by_group + region * by_region];
      }
    }
  }
}

void Coefficients::set_rate(size_t t, const double* by_place) {
  Array& values = rates[t].values;
  if (rates[t].uniform) {
    repeat_lanes(values.size(), layout_.lanes, by_place, values.data());
  } else if (layout_.pairs() && problem_.model.transitions[t].counts_people()) {
    layout_.split(by_place, values.data());
  } else if (layout_.copy_to_cells(by_place, values.data()) == by_place) {
    std::copy_n(by_place, values.size(), values.data());
  }
}

void Coefficients::scale_by_transmission(double* by_place) const {
  each(transmission.size(),
       [=, factor = transmission.data()](size_t i) { by_place[i] *= factor[i]; });
}

void Coefficients::load(const Selection& selection) {
  const bool new_members = loaded_member_ != selection.first_member;
  const bool first = !loaded_member_;
  loaded_member_ = selection.first_member;
  auto refresh = [&](const Table& table, Array& out) {
    const bool stale = first || (new_members && table.shape[Table::member] > 1) ||
                       table.shape[Table::variant] * table.shape[Table::regime] > 1;
    if (stale) read(table, selection, out.data());
    return stale;
  };
  const Rates& tables = problem_.rates;
  for (size_t t = 0; t < rates.size(); ++t) {
    if (refresh(tables.transitions[t], by_place_)) set_rate(t, by_place_.data());
  }
  if (refresh(tables.away, by_place_) &&
      layout_.copy_to_cells(by_place_.data(), away.data()) != away.data()) {
    away = by_place_;
  }
  const bool rescaled = !transmission.empty() && refresh(tables.transmission, transmission);
  for (size_t k = 0; k < contacts.size(); ++k) {
    if (rescaled) read(tables.contacts[k], selection, contacts[k].data());
    if (rescaled || refresh(tables.contacts[k], contacts[k]))
      scale_by_transmission(contacts[k].data());
  }
  for (size_t k = 0; k < terms.size(); ++k) refresh(tables.terms[k], terms[k]);
  refresh(tables.mobility, mobility), refresh(tables.drift, drift);
  refresh(tables.travel, travel), refresh(tables.remote, remote);
}

}  // namespace pendler
