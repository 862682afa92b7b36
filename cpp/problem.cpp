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

size_t arity(Op op) {
  if (op == Op::time) return 0;
  if (op >= Op::if_positive) return 3;
  return op >= Op::add && op <= Op::max ? 2 : 1;
}

void validate(const Model& model, size_t terms) {
  require(model.compartments <= 1000 && model.counters <= 1000, "too many rows");
  require(!model.infectious.empty() && !model.contacts.empty(), "nothing is infectious");
  require(model.counters > 0, "a model needs the counter of infections");
  for (const auto& list :
       {{model.susceptible}, model.infectious, model.infected, model.stay_home, model.not_people}) {
    require_below(list, model.compartments, "compartment");
  }
  for (const auto& family : model.families) {
    require(!family.empty(), "a family needs a compartment");
    require_below(family, model.compartments, "compartment");
  }
  for (size_t at = 0; at < model.program.size(); ++at) {
    const auto& [op, operands] = model.program[at];
    if (op != Op::people) require_size(operands.size(), arity(op), "operands");
    require_below(operands,
                  op == Op::table    ? terms
                  : op == Op::people ? model.compartments
                                     : at,
                  "operand");
  }
  for (const Contact& contact : model.contacts) {
    require(!contact.rows.empty(), "a contact rate needs a compartment");
    require_below(contact.rows, model.compartments, "compartment");
    require_below({contact.force}, model.contacts.size(), "force");
    if (contact.formula) require_below({*contact.formula}, model.program.size(), "formula");
  }
  for (const Transition& transition : model.transitions) {
    require_below({transition.source.value_or(0), transition.target.value_or(0)},
                  model.compartments, "compartment");
    require_below(transition.counters, model.rows(), "counter");
    require_below({transition.force}, model.forces(), "force");
    if (transition.formula) require_below({*transition.formula}, model.program.size(), "formula");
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
  require_size(mixing.per_resident.size(), mixing.groups * regions, "shares of visitors");
  if (!mixing.ageing.empty()) require_size(mixing.ageing.size(), mixing.groups - 1, "ageing");
  require(
      mixing.coupling != Coupling::cohorts || (mixing.graphs.size() == 1 && mixing.ageing.empty()),
      "cohorts take one graph, and do not age");
}

void validate(const Timeline& timeline, const Problem& problem) {
  require(!timeline.regimes.empty() && timeline.has(kCommuters), "a run needs commuters");
  for (const Regime& regime : timeline.regimes) {
    for (const Layer layer : {kCommuters, kVisits, kMoves}) {
      require(regime[layer].has_value() == timeline.has(layer),
              "a layer is in all regimes or none");
      if (!regime[layer]) continue;
      require(layer == kCommuters || problem.mixing.coupling == Coupling::commuting,
              "travel needs the coupling `commuting`");
      require_below({regime[layer]->graph}, problem.mixing.graphs.size(), "graph");
      require_below(regime[layer]->restrictions, problem.mixing.restrictions.size(), "restriction");
    }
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
    require_below({import.source, import.target}, problem.model.compartments, "compartment");
    require_below(import.counters, problem.model.rows(), "counter");
  }
  require(timeline.triggers.size() <= 8, "at most 8 triggers");
  for (const Trigger& trigger : timeline.triggers) {
    require(!trigger.rows.empty(), "a trigger needs a row");
    require_below(trigger.rows, problem.model.rows(), "row");
    require(trigger.window > 0 && trigger.window <= 1000, "a window is 1 to 1000 days");
    require(trigger.lag <= 1000, "a lag is at most 1000 days");
    require_size(trigger.above.size(), problem.regions(), "thresholds");
    if (!trigger.below.empty()) require_size(trigger.below.size(), problem.regions(), "thresholds");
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
    : incoming(std::move(transpose), commuters), outgoing(std::move(commuters), incoming.csr) {}

size_t Table::stride(Axis axis) const {
  if (shape[axis] == 1) return 0;
  return std::accumulate(shape.begin() + axis + 1, shape.end(), size_t{1}, std::multiplies{});
}

size_t Model::forces() const { return std::ranges::max(contacts, {}, &Contact::force).force + 1; }

bool Model::is_person(std::optional<size_t> compartment) const {
  return compartment && std::ranges::count(not_people, *compartment) == 0;
}

bool Model::travels(size_t compartment) const {
  return is_person(compartment) && std::ranges::count(stay_home, compartment) == 0;
}

std::vector<size_t> Model::people() const {
  std::vector<size_t> rows(compartments);
  std::iota(rows.begin(), rows.end(), 0);
  std::erase_if(rows, [&](size_t c) { return !is_person(c); });
  return rows;
}

std::vector<size_t> Model::travellers() const {
  std::vector<size_t> rows = people();
  std::erase_if(rows, [&](size_t c) { return !travels(c); });
  return rows;
}

size_t Timeline::slots() const {
  return std::ranges::count_if(stops, [](const Stop& stop) { return stop.slot.has_value(); });
}

bool Timeline::triggers_scale(Layer layer) const {
  return has(layer) && std::ranges::any_of(
                           triggers, [=](const Trigger& each) { return each.factor(layer) != 1; });
}

bool Problem::steady() const {
  auto keeps_people = [&](const Transition& each) {
    return each.kind == Flow::unmet || model.is_person(each.source) == model.is_person(each.target);
  };
  return model.people() == model.travellers() && !timeline.has(kMoves) && mixing.ageing.empty() &&
         std::ranges::all_of(model.transitions, keeps_people);
}

size_t Problem::inputs() const {
  if (!steady()) return model.compartments;
  size_t last = 0;
  auto read = [&](const std::vector<size_t>& rows) {
    for (size_t row : rows) last = std::max(last, row);
  };
  for (const Contact& contact : model.contacts) read(contact.rows);
  for (const Instruction& each : model.program) {
    if (each.op == Op::people) read(each.operands);
  }
  for (const Transition& each : model.transitions) {
    read(each.kind == Flow::birth ? model.people() : std::vector{each.source.value_or(0)});
  }
  return last + 1;
}

// They move a run by about 1e-8 of a population.
bool Problem::rough() const {
  return solver.method == Method::adaptive && solver.tolerance > 2e-7 &&
         mixing.coupling == Coupling::commuting &&
         mixing.graphs[0]->outgoing.csr.values.size() >= 10'000;
}

std::vector<char> Problem::uniform_steps() const {
  std::vector<char> uniform;
  for (const auto& [op, operands] : model.program) {
    auto is_uniform = [&](size_t step) { return uniform[step]; };
    uniform.push_back(op == Op::table ? rates.terms[operands[0]].uniform()
                                      : op != Op::people && op != Op::total &&
                                            std::ranges::all_of(operands, is_uniform));
  }
  return uniform;
}

void Problem::validate() const {
  require(members > 0 && members < size_t{1} << 32, "a run needs members");
  pendler::validate(model, rates.terms.size());
  pendler::validate(mixing);
  pendler::validate(timeline, *this);

  require_size(rates.transitions.size(), model.transitions.size(), "transition rates");
  require_size(rates.contacts.size(), model.contacts.size(), "contact rates");
  for (const Contact& contact : model.contacts) {
    require(contact.rows.size() == 1 || mixing.coupling != Coupling::net_flow,
            "net-flow takes each infectious compartment alone");
  }
  require_size(initial.size(), model.compartments, "initial compartments");
  for (const auto* tables : {&rates.transitions, &rates.contacts, &rates.terms, &initial}) {
    for (const Table& table : *tables) pendler::validate(table, *this);
  }
  for (const Table* table : {&rates.away, &rates.mobility, &rates.drift, &rates.travel,
                             &rates.remote, &rates.transmission}) {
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
