// How Python describes a problem.
#include "bindings/common.hpp"

namespace pendler {
namespace {

using Optional = std::optional<size_t>;

Table table(const Doubles& array) {
  if (array.ndim() != 5) {
    throw py::value_error("axes of a table: expected 5, got " + std::to_string(array.ndim()));
  }
  Table result{{}, copy<double>(array)};
  std::copy_n(array.shape(), 5, result.shape.begin());
  return result;
}

std::vector<Table> tables(const std::vector<Doubles>& arrays) {
  std::vector<Table> result;
  for (const Doubles& array : arrays) result.push_back(table(array));
  return result;
}

void bind_model(py::module_& m) {
  py::class_<Instruction>(m, "Instruction")
      .def(py::init([](const std::string& op, Indices operands) {
             return Instruction{
                 named<Op>(op, {"table", "time", "people", "total", "+", "-", "*", "/", "^", "min",
                                "max", "exp", "log", "sqrt", "sin", "cos", "tanh", ">", ">="}),
                 operands};
           }),
           "op"_a, "operands"_a);
  py::class_<Transition>(m, "Transition")
      .def(py::init([](const std::string& kind, Optional source, Optional target, Indices counters,
                       size_t force, Optional formula) {
             return Transition{named<Flow>(kind, {"infection", "rate", "birth", "fixed", "unmet"}),
                               source,
                               target,
                               counters,
                               force,
                               formula};
           }),
           "kind"_a, "source"_a, "target"_a, "counters"_a, "force"_a = 0, "formula"_a = py::none());
  py::class_<Contact>(m, "Contact")
      .def(py::init<size_t, Indices, Optional>(), "force"_a, "rows"_a, "formula"_a);
  py::class_<Model>(m, "Model")
      .def(py::init<size_t, size_t, Indices, Indices, Indices, Indices, std::vector<Transition>,
                    std::vector<Contact>, std::vector<Instruction>, std::vector<Indices>, size_t>(),
           "compartments"_a, "counters"_a, "infectious"_a, "infected"_a, "stay_home"_a,
           "not_people"_a, "transitions"_a, "contacts"_a, "program"_a, "families"_a,
           "susceptible"_a);
  py::class_<Rates>(m, "Rates")
      .def(py::init([](const std::vector<Doubles>& transitions,
                       const std::vector<Doubles>& contacts, const std::vector<Doubles>& terms,
                       const Doubles& away, const Doubles& mobility, const Doubles& drift,
                       const Doubles& travel, const Doubles& remote, const Doubles& transmission) {
             return Rates{tables(transitions), tables(contacts), tables(terms),
                          table(away),         table(mobility),  table(drift),
                          table(travel),       table(remote),    table(transmission)};
           }),
           "transitions"_a, "contacts"_a, "terms"_a, "away"_a, "mobility"_a, "drift"_a, "travel"_a,
           "remote"_a, "transmission"_a);
}

void bind_mixing(py::module_& m) {
  using Int64s = Numbers<std::int64_t>;
  py::class_<Graph, std::shared_ptr<Graph>>(m, "Graph")
      .def(py::init([](const Int64s& starts, const Int64s& columns, const Doubles& commuters) {
             Csr matrix{copy<Index>(starts), copy<Index>(columns), copy<double>(commuters)};
             const Unlocked unlocked;
             return std::make_shared<Graph>(std::move(matrix));
           }),
           "starts"_a, "columns"_a, "commuters"_a);
  py::class_<Mixing>(m, "Mixing")
      .def(py::init([](const std::string& coupling,
                       const std::vector<std::shared_ptr<Graph>>& graphs,
                       const std::vector<std::pair<Doubles, bool>>& restrictions, size_t groups,
                       const Doubles& contacts, const Doubles& propensity,
                       const Doubles& per_resident, const Doubles& ageing) {
             Mixing mixing{named<Coupling>(coupling, {"commuting", "cohorts", "net-flow"}),
                           {graphs.begin(), graphs.end()},
                           {},
                           groups,
                           copy<double>(contacts),
                           copy<double>(propensity),
                           copy<double>(per_resident),
                           copy<double>(ageing)};
             for (const auto& [factors, replaces] : restrictions) {
               mixing.restrictions.push_back({copy<double>(factors), replaces});
             }
             return mixing;
           }),
           "coupling"_a, "graphs"_a, "restrictions"_a, "groups"_a, "contacts"_a, "propensity"_a,
           "per_resident"_a, "ageing"_a);
}

void bind_timeline(py::module_& m) {
  py::class_<Route>(m, "Route").def(py::init<size_t, Indices>(), "graph"_a, "restrictions"_a);
  py::class_<Import>(m, "Import")
      .def(py::init<size_t, size_t, size_t, size_t, double, Indices, std::vector<double>>(),
           "stop"_a, "place"_a, "source"_a, "target"_a, "people"_a, "counters"_a,
           "factors"_a = std::vector<double>());
  py::class_<Trigger>(m, "Trigger")
      .def(py::init([](Indices rows, size_t window, const Doubles& above, const Doubles& below,
                       double duration, size_t lag, double mobility, double travel) {
             return Trigger{
                 rows,     window, copy<double>(above), copy<double>(below), duration, lag,
                 mobility, travel};
           }),
           "rows"_a, "window"_a, "above"_a, "below"_a, "duration"_a, "lag"_a, "mobility"_a,
           "travel"_a);
  py::class_<Timeline>(m, "Timeline")
      .def(py::init([](std::vector<Regime> regimes, const Doubles& times,
                       const Numbers<std::int64_t>& in_force, const Numbers<bool>& kept,
                       std::vector<Import> imports, std::vector<Trigger> triggers) {
             if (in_force.size() != times.size() || kept.size() != times.size()) {
               throw py::value_error("times, in_force and kept must have the same size");
             }
             Timeline timeline{std::move(regimes), {}, std::move(imports), std::move(triggers)};
             for (size_t s = 0, slots = 0; s < size_t(times.size()); ++s) {
               timeline.stops.push_back({times.data()[s], size_t(in_force.data()[s]), {}});
               if (kept.data()[s]) timeline.stops.back().slot = slots++;
             }
             return timeline;
           }),
           "regimes"_a, "times"_a, "in_force"_a, "kept"_a, "imports"_a, "triggers"_a);
}

}  // namespace

void bind_problem(py::module_& m) {
  bind_model(m), bind_mixing(m), bind_timeline(m);
  py::class_<Solver>(m, "Solver")
      .def(py::init([](const std::string& method, double step, double tolerance, std::uint64_t seed,
                       std::uint64_t first_member, const Numbers<std::uint64_t>& keys) {
             return Solver{
                 named<Method>(method, {"euler", "heun", "rk4", "adaptive", "stochastic"}),
                 step,
                 tolerance,
                 seed,
                 first_member,
                 copy<std::uint64_t>(keys)};
           }),
           "method"_a, "step"_a, "tolerance"_a, "seed"_a, "first_member"_a, "keys"_a);
  py::class_<Record>(m, "Record").def(py::init<Indices, bool>(), "rows"_a, "regional"_a);
  py::class_<Recording>(m, "Recording")
      .def(py::init([](std::vector<Record> records, Indices regions, const std::string& detail,
                       double arrival) {
             return Recording{records, regions, named<Detail>(detail, {"region", "group", "pair"}),
                              arrival};
           }),
           "records"_a, "regions"_a, "detail"_a, "arrival"_a);
  py::class_<Problem, std::shared_ptr<Problem>>(m, "Problem")
      .def(py::init([](const Model& model, const Mixing& mixing, const Rates& rates,
                       const std::vector<Doubles>& initial, const Timeline& timeline,
                       const Solver& solver, const Recording& recording, size_t members) {
             auto problem = std::make_shared<Problem>(Problem{
                 model, mixing, rates, tables(initial), timeline, solver, recording, members});
             problem->validate();
             return problem;
           }),
           "model"_a, "mixing"_a, "rates"_a, "initial"_a, "timeline"_a, "solver"_a, "recording"_a,
           "members"_a);
}

}  // namespace pendler
