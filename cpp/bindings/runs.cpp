// Runs and their gradients, and the module itself.
#include <mutex>

#include "bindings/common.hpp"
#include "kernels/team.hpp"
#include "runs/system.hpp"
#include "runs/trace.hpp"

namespace pendler {
namespace {

using Shared = std::shared_ptr<const Problem>;

// Set from any thread, it stops the runs that were given it.
struct Cancel {
  std::atomic<bool> is_set = false;
};
struct Interrupted {};

// Calls work(poll) without the GIL.
template <class Work>
void interruptibly(const std::shared_ptr<Cancel>& cancel, Work work) {
  if (cancel && cancel->is_set) throw Interrupted{};
  Unlocked unlocked;
  work([&] {
    if (cancel && cancel->is_set) throw Interrupted{};
    unlocked.check_signals();
  });
}

// Allocates the arrays for the stops from `first` to `last` into `arrays`.
Output allocate(const Problem& problem, size_t first, size_t last, py::dict& arrays) {
  const auto& stops = problem.timeline.stops;
  auto slots_before = [&](size_t end) {
    return size_t(std::count_if(stops.begin(), stops.begin() + end,
                                [](const Stop& stop) { return stop.slot.has_value(); }));
  };
  Output output{};
  output.first_stop = first, output.stops = last + 1 - first;
  output.first_slot = slots_before(first),
  output.slots = slots_before(last + 1) - output.first_slot;

  const size_t members = problem.members;
  auto make = [&]<class T>(const char* name, T, Indices shape) {
    Numbers<T> array(shape);
    arrays[name] = array;
    return array.mutable_data();
  };
  auto by_region = [&](const char* name) { return make(name, 0.0, {members, problem.regions()}); };
  // One block for all series: large blocks get large pages, which are far quicker to fill.
  const auto& records = problem.recording.records;
  const size_t regional = std::ranges::count(records, true, &Record::regional);
  const size_t width = series_width(problem), size = members * output.slots * width;
  double* next = make("series", 0.0, {regional, members, output.slots, width});
  for (const Record& record : records) {
    output.series.push_back(record.regional ? std::exchange(next, next + size) : nullptr);
  }
  output.totals = make("totals", 0.0, {members, records.size(), output.stops});
  output.peak = by_region("peak"), output.peak_time = by_region("peak_day");
  output.arrival = by_region("arrival_day"), output.infections = by_region("infections");
  const Model& model = problem.model;
  output.fastest =
      make("fastest", 0.0, {members, model.transitions.size() + model.contacts.size()});
  output.status = make("status", std::uint8_t{}, {members});
  if (problem.timeline.triggers.empty()) return output;
  output.in_force = make("in_force", std::uint8_t{}, {members, problem.regions()});
  if (members == 1 && output.stops == stops.size()) {
    output.days = size_t(stops.back().time) + 1;
    output.triggered = make("triggered", std::uint8_t{}, {members, output.days, problem.regions()});
    std::fill_n(output.triggered, output.days * problem.regions(), 0);
  }
  return output;
}

py::dict run(Shared problem, size_t threads, std::shared_ptr<Cancel> cancel) {
  py::dict arrays;
  const size_t last = problem->timeline.stops.size() - 1;
  const Output output = allocate(*problem, 0, last, arrays);
  interruptibly(cancel,
                [&](const Poll& poll) { advance(*problem, {0, last}, output, threads, poll); });
  return arrays;
}

// The arrays are of the stops after `from`, or without snapshots of all up to `to`.
py::dict resume(Shared problem, size_t from, size_t to, const std::optional<Doubles>& snapshots,
                const Numbers<std::uint64_t>& streams, bool edited, size_t threads,
                std::shared_ptr<Cancel> cancel) {
  const size_t members = problem->members, size = snapshot_size(*problem);
  if (from > to || to >= problem->timeline.stops.size() || (!snapshots && from > 0)) {
    throw py::value_error("a stretch goes forwards, within the run, from day 0 or from snapshots");
  }
  if (size_t(streams.size()) != members ||
      (snapshots && size_t(snapshots->size()) != members * size)) {
    throw py::value_error("expected a stream and a snapshot for each member");
  }
  py::dict arrays;
  const Output output = allocate(*problem, from + snapshots.has_value(), to, arrays);
  Doubles next(Indices{members, size});
  arrays["snapshots"] = next;
  const Stretch stretch{
      from,           to,    snapshots ? snapshots->data() : nullptr, next.mutable_data(),
      streams.data(), edited};
  interruptibly(cancel,
                [&](const Poll& poll) { advance(*problem, stretch, output, threads, poll); });
  return arrays;
}

// Holds the latest forward run, and its tape's memory for the next.
class Tracer {
 public:
  Tracer(size_t budget, size_t threads)
      : tape_{budget, {}}, threads_(std::max(threads, size_t{1})) {}

  py::dict forward(Shared problem, bool full, std::shared_ptr<Cancel> cancel) {
    const auto lock = exclusive();
    trace_.reset();
    problem_ = std::move(problem), full_ = full;
    py::dict arrays;
    const Output output = allocate(*problem_, 0, problem_->timeline.stops.size() - 1, arrays);
    interruptibly(cancel, [&](const Poll& poll) {
      const Team team(threads_);
      auto trace = std::make_unique<Trace>(
          *problem_, full ? Purpose::full_gradient : Purpose::gradient, tape_);
      trace->forward(output, poll);
      trace_ = std::move(trace);
    });
    return arrays;
  }

  // `wanted` has a flag for each table of Rates in its order, but for drift, and then for links.
  py::dict backward(const std::vector<std::optional<Doubles>>& series_bar,
                    const std::vector<bool>& wanted, std::shared_ptr<Cancel> cancel) {
    const auto lock = exclusive();
    if (!trace_) throw py::value_error("backward needs a finished forward run");
    const Rates& rates = problem_->rates;
    const size_t own = rates.transitions.size() + rates.contacts.size() + rates.terms.size();
    if (series_bar.size() != problem_->recording.records.size() || wanted.size() != own + 5) {
      throw py::value_error("expected one entry for each record and each table");
    }
    if (!full_ && std::find(wanted.begin() + own + 1, wanted.end(), true) != wanted.end()) {
      throw py::value_error("gradients by links and their factors need a full forward run");
    }
    std::vector<const double*> bars;
    for (const auto& bar : series_bar) {
      if (bar && size_t(bar->size()) != problem_->timeline.slots() * series_width(*problem_)) {
        throw py::value_error("a series' gradient must have the size of that series");
      }
      bars.push_back(bar ? bar->data() : nullptr);
    }

    py::list tables, others;
    auto zeros = [](py::list& keeper, bool is_wanted, Indices shape) -> double* {
      if (!is_wanted) return keeper.append(py::none()), nullptr;
      Doubles array(shape);
      keeper.append(array);
      std::fill_n(array.mutable_data(), array.size(), 0.0);
      return array.mutable_data();
    };
    const size_t groups = problem_->mixing.groups, regions = problem_->regions();
    auto next = [&] {
      return zeros(tables, wanted[tables.size()],
                   {problem_->timeline.regimes.size(), groups, regions});
    };
    Gradient gradient{};
    std::generate_n(std::back_inserter(gradient.transitions), rates.transitions.size(), next);
    std::generate_n(std::back_inserter(gradient.contacts), rates.contacts.size(), next);
    std::generate_n(std::back_inserter(gradient.terms), rates.terms.size(), next);
    for (double** each : {&gradient.away, &gradient.mobility, &gradient.travel, &gradient.remote}) {
      *each = next();
    }
    gradient.initial = zeros(others, true, {problem_->model.compartments, groups, regions});
    gradient.links =
        zeros(others, wanted.back(), {problem_->mixing.graphs[0]->outgoing.csr.values.size()});
    gradient.imports = zeros(others, true, {problem_->timeline.imports.size()});
    interruptibly(cancel, [&](const Poll& poll) {
      const Team team(threads_);
      trace_->backward(bars, gradient, poll);
    });
    return py::dict("tables"_a = tables, "initial"_a = others[0], "links"_a = others[1],
                    "imports"_a = others[2]);
  }

 private:
  std::unique_lock<std::mutex> exclusive() {
    std::unique_lock lock(busy_, std::try_to_lock);
    if (!lock) throw std::runtime_error("a Tracer serves one thread at a time");
    return lock;
  }

  std::mutex busy_;
  Tape tape_;
  const size_t threads_;
  Shared problem_;
  std::unique_ptr<Trace> trace_;
  bool full_ = false;
};

void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const Interrupted&) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
  } catch (const BadRate& bad) {
    const py::tuple details = py::make_tuple(bad.rate, bad.member, bad.place, bad.time, bad.value);
    PyErr_SetObject(PyExc_FloatingPointError, details.ptr());
  }
}

const std::initializer_list<std::string> kIsaNames = {"portable", "avx2", "avx512"};

}  // namespace

void bind_runs(py::module_& m) {
  py::register_local_exception_translator(translate);
  py::class_<Cancel, std::shared_ptr<Cancel>>(m, "Cancel")
      .def(py::init())
      .def("set", [](Cancel& cancel) { cancel.is_set = true; })
      .def("is_set", [](const Cancel& cancel) { return bool(cancel.is_set); });
  const auto cancel = "cancel"_a = py::none();
  m.def("run", &run, "problem"_a.none(false), "threads"_a, cancel);
  m.def("resume", &resume, "problem"_a.none(false), "first"_a, "last"_a, "snapshots"_a, "streams"_a,
        "edited"_a, "threads"_a, cancel);
  py::class_<Tracer>(m, "Tracer")
      .def(py::init<size_t, size_t>(), "budget"_a, "threads"_a = 1)
      .def("forward", &Tracer::forward, "problem"_a.none(false), "full"_a, cancel)
      .def("backward", &Tracer::backward, "series_bar"_a, "wanted"_a, cancel);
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

}  // namespace pendler

PYBIND11_MODULE(_core, m) {
  pendler::bind_problem(m);
  pendler::bind_runs(m);
  pendler::bind_equations(m);
}
