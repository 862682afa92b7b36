// Only this folder knows Python. src/pendler/engine/_core.pyi describes what it exports.
//
// Inputs are copied and validated, so the core never reads memory that Python can change.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <thread>

#include "problem.hpp"

namespace py = pybind11;

namespace pendler {

using namespace py::literals;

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

template <class Enum>
Enum named(const std::string& name, std::initializer_list<std::string> names) {
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) throw py::value_error("unknown choice '" + name + "'");
  return Enum(found - names.begin());
}

// Releases the GIL while it lives.
class Unlocked {
 public:
  Unlocked() : state_(PyEval_SaveThread()) {}
  Unlocked(const Unlocked&) = delete;
  ~Unlocked() { lock(); }

  // Throws if a signal handler did, as on Ctrl-C.
  void check_signals() {
    lock();
    std::optional<py::error_already_set> raised;
    if (PyErr_CheckSignals() != 0) raised.emplace();
    state_ = PyEval_SaveThread();
    if (raised) throw std::move(*raised);
  }

 private:
  // An interpreter that is exiting unwinds any daemon thread that asks for the GIL, and unwinding
  // through a destructor aborts. So that thread sleeps until the process ends, as in Python 3.14.
  [[gnu::noinline]] void lock() {
    struct Sleeper {
      bool unwinding = true;
      ~Sleeper() {
        while (unwinding) std::this_thread::sleep_for(std::chrono::hours(1));
      }
    } sleeper;
    PyEval_RestoreThread(state_);
    sleeper.unwinding = false;
  }

  PyThreadState* state_;
};

void bind_problem(py::module_& m);
void bind_runs(py::module_& m);
void bind_equations(py::module_& m);

}  // namespace pendler
