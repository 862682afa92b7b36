// The only file that knows Python. src/pendler/engine/_core.pyi describes what it exports.
//
// Inputs are copied and validated, so the core never reads memory that Python can change.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <mutex>

#include "runs/batch.hpp"
#include "runs/trace.hpp"

namespace py = pybind11;
using namespace pendler;
using namespace py::literals;

namespace {

template <class T>
using Numbers = py::array_t<T, py::array::c_style>;  // only safe casts
using Doubles = Numbers<double>;
using Indices = std::vector<size_t>;

template <class To, class From>
std::vector<To> copy(const Numbers<From>& array) {
  std::vector<To> values(array.data(), array.data() + array.size());
  if constexpr (!std::is_same_v<To, From>) {
    for (size_t i = 0; i < values.size(); ++i) {
      if (!std::cmp_equal(values[i], array.data()[i])) throw py::value_error("index out of range");
    }
  }
  return values;
}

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

void check_signals() {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

// Allocates a run's arrays into `arrays`, and points the core at them.
Output allocate(const Problem& problem, py::dict& arrays) {
  const size_t members = problem.members, slots = problem.timeline.slots();
  auto make = [&]<class T>(const char* name, T, Indices shape) {
    Numbers<T> array(shape);
    arrays[name] = array;
    return array.mutable_data();
  };
  auto by_region = [&](const char* name) { return make(name, 0.0, {members, problem.regions()}); };

  Output output{};
  // One block for all series: large blocks get large pages, which are far quicker to fill.
  const auto& records = problem.recording.records;
  const size_t regional = std::ranges::count(records, true, &Record::regional);
  const size_t width = series_width(problem);
  double* next = make("series", 0.0, {regional, members, slots, width});
  for (const Record& record : records) {
    output.series.push_back(record.regional ? std::exchange(next, next + members * slots * width)
                                            : nullptr);
  }
  output.totals = make("totals", 0.0, {members, records.size(), problem.timeline.stops.size()});
  output.peak = by_region("peak"), output.peak_time = by_region("peak_day");
  output.arrival = by_region("arrival_day"), output.infections = by_region("infections");
  output.status = make("status", std::uint8_t{}, {members});
  if (!problem.timeline.triggers.empty() && members == 1) {
    output.triggered = make("triggered", std::uint8_t{}, {members, slots, problem.regions()});
  }
  return output;
}

py::dict run(const Problem& problem, size_t threads) {
  py::dict arrays;
  const Output output = allocate(problem, arrays);
  const py::gil_scoped_release released;
  run_batch(problem, output, threads, check_signals);
  return arrays;
}

// Holds the latest forward run, and its tape's memory for the next.
class Tracer {
 public:
  explicit Tracer(size_t budget) : tape_{budget, {}} {}

  py::dict forward(std::shared_ptr<const Problem> problem, bool links) {
    const auto lock = exclusive();
    trace_.reset();
    problem_ = std::move(problem), links_ = links;
    py::dict arrays;
    const Output output = allocate(*problem_, arrays);
    const py::gil_scoped_release released;
    auto trace = std::make_unique<Trace>(*problem_,
                                         links ? Purpose::link_gradient : Purpose::gradient, tape_);
    trace->forward(output, check_signals);
    trace_ = std::move(trace);
    return arrays;
  }

  py::dict backward(const std::vector<std::optional<Doubles>>& series_bar,
                    const std::vector<bool>& transitions, bool away) {
    const auto lock = exclusive();
    if (!trace_) throw py::value_error("backward needs a finished forward run");
    const Model& model = problem_->model;
    if (series_bar.size() != problem_->recording.records.size() ||
        transitions.size() != model.transitions.size()) {
      throw py::value_error("expected one entry for each record and each transition");
    }
    std::vector<const double*> bars;
    for (const auto& bar : series_bar) {
      if (bar && size_t(bar->size()) != problem_->timeline.slots() * series_width(*problem_)) {
        throw py::value_error("a series' gradient must have the size of that series");
      }
      bars.push_back(bar ? bar->data() : nullptr);
    }

    py::list by_transition, by_contact, others;
    auto zeros = [](py::list& keeper, bool wanted, Indices shape) -> double* {
      if (!wanted) return keeper.append(py::none()), nullptr;
      Doubles array(shape);
      keeper.append(array);
      std::fill_n(array.mutable_data(), array.size(), 0.0);
      return array.mutable_data();
    };
    const size_t groups = problem_->mixing.groups, regions = problem_->regions();
    const Indices by_regime{problem_->timeline.regimes.size(), groups, regions};
    Gradient gradient{};
    for (bool wanted : transitions)
      gradient.transitions.push_back(zeros(by_transition, wanted, by_regime));
    for (size_t k = 0; k < model.infectious.size(); ++k) {
      gradient.contacts.push_back(zeros(by_contact, true, by_regime));
    }
    gradient.away = zeros(others, away, by_regime);
    gradient.initial = zeros(others, true, {model.compartments, groups, regions});
    gradient.links =
        zeros(others, links_, {problem_->mixing.graphs[0]->outgoing.csr().values.size()});
    {
      const py::gil_scoped_release released;
      trace_->backward(bars, gradient, check_signals);
    }
    return py::dict("transitions"_a = by_transition, "contacts"_a = by_contact,
                    "away"_a = others[0], "initial"_a = others[1], "links"_a = others[2]);
  }

 private:
  std::unique_lock<std::mutex> exclusive() {
    std::unique_lock lock(busy_, std::try_to_lock);
    if (!lock) throw std::runtime_error("a Tracer serves one thread at a time");
    return lock;
  }

  std::mutex busy_;
  Tape tape_;
  std::shared_ptr<const Problem> problem_;
  std::unique_ptr<Trace> trace_;
  bool links_ = false;
};

template <class Enum>
Enum named(const std::string& name, std::initializer_list<std::string> names) {
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) throw py::value_error("unknown choice '" + name + "'");
  return Enum(found - names.begin());
}

const std::initializer_list<std::string> kIsaNames = {"portable", "avx2", "avx512"};

void bind_model(py::module_& m) {
  py::class_<Transition>(m, "Transition")
      .def(py::init([](const std::string& kind, std::optional<size_t> source,
                       std::optional<size_t> target, Indices counters) {
             return Transition{named<Flow>(kind, {"infection", "rate", "birth", "fixed"}), source,
                               target, counters};
           }),
           "kind"_a, "source"_a, "target"_a, "counters"_a);
  py::class_<Model>(m, "Model")
      .def(py::init<size_t, size_t, size_t, Indices, Indices, Indices, std::vector<Transition>>(),
           "compartments"_a, "counters"_a, "susceptible"_a, "infectious"_a, "infected"_a,
           "stay_home"_a, "transitions"_a);
  py::class_<Rates>(m, "Rates")
      .def(
          py::init([](const std::vector<Doubles>& transitions, const std::vector<Doubles>& contacts,
                      const Doubles& away, const Doubles& mobility, const Doubles& drift) {
            return Rates{tables(transitions), tables(contacts), table(away), table(mobility),
                         table(drift)};
          }),
          "transitions"_a, "contacts"_a, "away"_a, "mobility"_a, "drift"_a);
}

void bind_mixing(py::module_& m) {
  using Int64s = Numbers<std::int64_t>;
  py::class_<Graph, std::shared_ptr<Graph>>(m, "Graph")
      .def(py::init([](const Int64s& starts, const Int64s& columns, const Doubles& commuters) {
             Csr matrix{copy<Index>(starts), copy<Index>(columns), copy<double>(commuters)};
             const py::gil_scoped_release released;
             return std::make_shared<Graph>(std::move(matrix));
           }),
           "starts"_a, "columns"_a, "commuters"_a);
  py::class_<Mixing>(m, "Mixing")
      .def(py::init([](const std::string& coupling,
                       const std::vector<std::shared_ptr<Graph>>& graphs,
                       const std::vector<std::pair<Doubles, bool>>& restrictions, size_t groups,
                       const Doubles& contacts, const Doubles& propensity) {
             Mixing mixing{named<Coupling>(coupling, {"commuting", "cohorts", "net-flow"}),
                           {graphs.begin(), graphs.end()},
                           {},
                           groups,
                           copy<double>(contacts),
                           copy<double>(propensity)};
             for (const auto& [factors, replaces] : restrictions) {
               mixing.restrictions.push_back({copy<double>(factors), replaces});
             }
             return mixing;
           }),
           "coupling"_a, "graphs"_a, "restrictions"_a, "groups"_a, "contacts"_a, "propensity"_a);
}

void bind_timeline(py::module_& m) {
  py::class_<Regime>(m, "Regime").def(py::init<size_t, Indices>(), "graph"_a, "restrictions"_a);
  py::class_<Import>(m, "Import")
      .def(py::init<size_t, size_t, size_t, double>(), "stop"_a, "place"_a, "compartment"_a,
           "people"_a);
  py::class_<Trigger>(m, "Trigger")
      .def(py::init([](size_t row, size_t window, const Doubles& thresholds, double duration,
                       double mobility) {
             return Trigger{row, window, copy<double>(thresholds), duration, mobility};
           }),
           "row"_a, "window"_a, "thresholds"_a, "duration"_a, "mobility"_a);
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

void bind_problem(py::module_& m) {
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

}  // namespace

PYBIND11_MODULE(_core, m) {
  bind_model(m);
  bind_mixing(m);
  bind_timeline(m);
  bind_problem(m);
  m.def("run", &run, "problem"_a, "threads"_a);
  py::class_<Tracer>(m, "Tracer")
      .def(py::init<size_t>(), "budget"_a)
      .def("forward", &Tracer::forward, "problem"_a.none(false), "links"_a)
      .def("backward", &Tracer::backward, "series_bar"_a, "transitions"_a, "away"_a);
  m.attr("NEGATIVE") = int(kNegative), m.attr("TOO_FEW_SUSCEPTIBLES") = int(kTooFewSusceptibles);
  m.attr("LANES") = kLanes;

  m.def("instruction_sets", [] {
    return std::vector<std::string>(kIsaNames.begin(), kIsaNames.begin() + int(best_isa()) + 1);
  });
  m.def(
      "use_instruction_set",
      [](const std::string& name) {
        const Isa isa = named<Isa>(name, kIsaNames);
        if (isa > best_isa()) throw py::value_error("this processor lacks " + name);
        active_isa = isa;
      },
      "name"_a);
}
