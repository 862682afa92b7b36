#include "problem.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>

namespace pendler {
namespace {

void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(what);
}

void require_size(size_t actual, size_t expected, const std::string& what) {
  if (actual == expected) return;
  throw std::invalid_argument(what + ": expected " + std::to_string(expected) + ", got " +
                              std::to_string(actual));
}

void require_below(const std::vector<size_t>& indices, size_t limit, const std::string& what) {
  for (size_t index : indices) {
    if (index < limit) continue;
    throw std::invalid_argument(what + ": expected an index below " + std::to_string(limit) +
                                ", got " + std::to_string(index));
  }
}

Csr&& validated(Csr&& matrix) {
  require(matrix.starts.size() > 1 && matrix.starts[0] == 0, "a graph needs a first row");
  require(std::ranges::is_sorted(matrix.starts), "row starts must ascend");
  require_size(matrix.columns.size(), matrix.starts.back(), "columns");
  require_size(matrix.values.size(), matrix.starts.back(), "commuters");
  for (size_t row = 0; row < matrix.size(); ++row) {
    for (size_t k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
      require(matrix.columns[k] < matrix.size(), "a column is outside the graph");
      require(k == matrix.starts[row] || matrix.columns[k - 1] < matrix.columns[k],
              "the columns of a row must ascend");
      require(std::isfinite(matrix.values[k]) && matrix.values[k] >= 0,
              "commuters must be finite and not negative");
    }
  }
  return std::move(matrix);
}

void validate(const Model& model) {
  require(model.compartments <= 1000 && model.counters <= 1000, "too many rows");
  require(!model.infectious.empty(), "a model needs an infectious compartment");
  require(model.counters > 0, "a model needs the counter of infections");
  for (const auto& list :
       {{model.susceptible}, model.infectious, model.infected, model.stay_home}) {
    require_below(list, model.compartments, "compartment");
  }
  for (const Transition& transition : model.transitions) {
    require_below({transition.source.value_or(0), transition.target.value_or(0)},
                  model.compartments, "compartment");
    require_below(transition.counters, model.rows(), "counter");
    require(transition.source != transition.target, "a transition must lead somewhere else");
    if (transition.kind == Flow::fixed) continue;
    require(transition.source.has_value() == (transition.kind != Flow::birth),
            "only births have no source");
  }
}

void validate(const Mixing& mixing) {
  require(!mixing.graphs.empty() && std::ranges::count(mixing.graphs, nullptr) == 0,
          "a graph is missing");
  const size_t regions = mixing.graphs[0]->regions();
  for (const auto& graph : mixing.graphs) require_size(graph->regions(), regions, "regions");
  for (const auto& each : mixing.restrictions)
    require_size(each.factors.size(), regions, "factors");
  require(mixing.groups > 0 && mixing.groups <= 1000, "there must be 1 to 1000 groups");
  require_size(mixing.contacts.size(), mixing.groups * mixing.groups, "contacts");
  require_size(mixing.propensity.size(), mixing.groups * regions, "propensity");
  require(mixing.coupling != Coupling::cohorts || mixing.graphs.size() == 1,
          "cohorts take one graph");
}

void validate(const Timeline& timeline, const Problem& problem) {
  for (const Regime& regime : timeline.regimes) {
    require_below({regime.graph}, problem.mixing.graphs.size(), "graph");
    require_below(regime.restrictions, problem.mixing.restrictions.size(), "restriction");
  }
  require(!timeline.stops.empty(), "a run needs a stop");
  double before = -1;
  size_t slots = 0;
  for (const Stop& stop : timeline.stops) {
    require(stop.time > before && stop.time >= 0 && stop.time < 1e9, "stops must ascend from 0");
    require_below({stop.regime}, timeline.regimes.size(), "regime");
    if (stop.slot) require_size(*stop.slot, slots++, "slot");
    before = stop.time;
  }
  require(std::ranges::is_sorted(timeline.imports, {}, &Import::stop), "imports must be in order");
  for (const Import& import : timeline.imports) {
    require_below({import.stop}, timeline.stops.size(), "stop");
    require_below({import.place}, problem.mixing.propensity.size(), "place");
    require_below({import.compartment}, problem.model.compartments, "compartment");
  }
  require(timeline.triggers.size() <= 8, "at most 8 triggers");
  for (const Trigger& trigger : timeline.triggers) {
    require_below({trigger.row}, problem.model.rows(), "row");
    require(trigger.window > 0 && trigger.window <= 1000, "a window is 1 to 1000 days");
    require_size(trigger.thresholds.size(), problem.regions(), "thresholds");
  }
}

void validate(const Table& table, const Problem& problem) {
  const std::array<size_t, 5> full{size_t{1} << problem.timeline.triggers.size(),
                                   problem.timeline.regimes.size(), problem.members,
                                   problem.mixing.groups, problem.regions()};
  size_t count = 1;
  for (size_t axis = 0; axis < full.size(); ++axis) {
    if (table.shape[axis] != 1) {
      require_size(table.shape[axis], full[axis], "axis " + std::to_string(axis) + " of a table");
    }
    count *= table.shape[axis];
  }
  require_size(table.values.size(), count, "values of a table");
}

}  // namespace

Graph::Graph(Csr commuters)
    : Graph(std::move(commuters), validated(std::move(commuters)).transposed()) {}

Graph::Graph(Csr&& commuters, Csr&& transpose)
    : incoming(std::move(transpose), commuters), outgoing(std::move(commuters), incoming.csr()) {}

size_t Table::stride(Axis axis) const {
  if (shape[axis] == 1) return 0;
  return std::accumulate(shape.begin() + axis + 1, shape.end(), size_t{1}, std::multiplies{});
}

bool Model::commutes(size_t compartment) const {
  return std::ranges::count(stay_home, compartment) == 0;
}

bool Model::steady() const {
  return stay_home.empty() &&
         std::ranges::all_of(transitions, [](auto& each) { return each.source && each.target; });
}

size_t Model::inputs() const {
  if (!steady()) return compartments;
  size_t last = 0;
  for (size_t compartment : infectious) last = std::max(last, compartment);
  for (const Transition& transition : transitions) last = std::max(last, *transition.source);
  return last + 1;
}

std::vector<size_t> Model::all() const {
  std::vector<size_t> indices(compartments);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

size_t Timeline::slots() const {
  return std::ranges::count_if(stops, [](const Stop& stop) { return stop.slot.has_value(); });
}

bool Timeline::moves_links() const {
  return std::ranges::any_of(triggers, [](const Trigger& each) { return each.mobility != 1; });
}

void Problem::validate() const {
  require(members > 0 && members < size_t{1} << 32, "a run needs members");
  pendler::validate(model);
  pendler::validate(mixing);
  pendler::validate(timeline, *this);

  require_size(rates.transitions.size(), model.transitions.size(), "transition rates");
  require_size(rates.contacts.size(), model.infectious.size(), "contact rates");
  require_size(initial.size(), model.compartments, "initial compartments");
  for (const auto* tables : {&rates.transitions, &rates.contacts, &initial}) {
    for (const Table& table : *tables) pendler::validate(table, *this);
  }
  for (const Table* table : {&rates.away, &rates.mobility, &rates.drift}) {
    pendler::validate(*table, *this);
  }

  require(solver.step >= 1e-9 && solver.tolerance > 0, "step and tolerance must be positive");
  if (solver.method == Method::stochastic) require_size(solver.keys.size(), regions(), "keys");
  for (const Record& record : recording.records) {
    require(!record.rows.empty(), "a record needs a row");
    require_below(record.rows, record.rows.size() == 1 ? model.rows() : model.compartments, "row");
  }
  require_below(recording.regions, regions(), "region");
  require(recording.detail != Detail::pair || recording.regions.empty(),
          "pairs are kept for all regions");
}

}  // namespace pendler
