#include "dynamics/coefficients.hpp"

#include <algorithm>

namespace pendler {

Coefficients::Coefficients(const Problem& problem, const Layout& layout)
    : away(layout.cells),
      contacts(problem.rates.contacts.size(), Array(layout.places)),
      mobility(layout.places),
      drift(layout.places),
      problem_(problem),
      layout_(layout),
      by_place_(layout.places) {
  for (size_t t = 0; t < problem.model.transitions.size(); ++t) {
    const auto& shape = problem.rates.transitions[t].shape;
    const bool uniform = problem.model.transitions[t].kind != Flow::fixed &&
                         shape[Table::variant] * shape[Table::group] * shape[Table::region] == 1;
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
      for (size_t region = 0; region < layout_.regions; ++region) {
        const size_t variant = selection.variants ? selection.variants[region * lanes + lane] : 0;
        out[(group * layout_.regions + region) * lanes + lane] =
            values[variant * by_variant + group * by_group + region * by_region];
      }
    }
  }
}

void Coefficients::load(const Selection& selection) {
  const bool new_members = loaded_member_ != selection.first_member;
  loaded_member_ = selection.first_member;
  auto refresh = [&](const Table& table, Array& out) {
    const bool stale = new_members || table.shape[Table::variant] * table.shape[Table::regime] > 1;
    if (stale) read(table, selection, out.data());
    return stale;
  };
  auto to_cells = [&](Array& out) {
    if (layout_.copy_to_cells(by_place_.data(), out.data()) != out.data()) out = by_place_;
  };

  for (size_t t = 0; t < rates.size(); ++t) {
    if (!refresh(problem_.rates.transitions[t], by_place_)) continue;
    Array& values = rates[t].values;
    if (rates[t].uniform) {
      for (size_t i = 0; i < values.size(); ++i) values[i] = by_place_[i & (layout_.lanes - 1)];
    } else if (problem_.model.transitions[t].kind == Flow::fixed) {
      layout_.split(by_place_.data(), values.data());
    } else {
      to_cells(values);
    }
  }
  if (refresh(problem_.rates.away, by_place_)) to_cells(away);
  for (size_t c = 0; c < contacts.size(); ++c) refresh(problem_.rates.contacts[c], contacts[c]);
  refresh(problem_.rates.mobility, mobility);
  refresh(problem_.rates.drift, drift);
}

}  // namespace pendler
