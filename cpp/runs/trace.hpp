// One fixed-step run that can be followed backwards, for the exact gradient of anything that is
// computed from its series.
//
// The stages of the latest steps are kept on a tape. Earlier stretches keep only their first
// state, and are run again when their turn comes.
#pragma once

#include "runs/recorder.hpp"
#include "solvers/fixed_step.hpp"

namespace pendler {

// The caller's memory, zeroed. Null where a gradient is not wanted. For a contact rate that all
// regions share, only the sum over places has a meaning.
struct Gradient {
  std::vector<double*> transitions, contacts, terms;  // regime × place
  double *away, *mobility, *travel, *remote;          // regime × place
  double* initial;                                    // compartment × place
  double* links;                                      // of the first graph
  double* imports;                                    // by the factor of each
};

// Room for tapes, which a caller keeps between traces: fresh memory costs more than the steps.
struct Tape {
  size_t budget;  // bytes; exceeded only where checkpoints would need even more
  Array numbers;
};

class Trace {
 public:
  Trace(const Problem& problem, Purpose purpose, Tape& tape);

  void forward(const Output& output, const Poll& poll);

  // `series_bar` is by record, shaped as Output::series, or null.
  void backward(const std::vector<const double*>& series_bar, const Gradient& gradient,
                const Poll& poll);

 private:
  struct Step {
    size_t stop;  // the last one passed
    double time, length;
    bool at_stop;
  };

  std::span<const Import> imports_at(size_t stop) const;
  void arrive(size_t stop, bool recording);
  void enter(size_t regime);
  void run_stretch(size_t stretch, bool recording, Watch& watch);
  void pull_back_stop(size_t stop, const std::vector<const double*>& series_bar,
                      const Gradient& gradient);
  void prepare_adjoints(const Gradient& gradient);
  void hand_over(const Gradient& gradient);
  double* tape_of(size_t step) { return &tape_.numbers[step % stretch_ * stepper_.tape_size()]; }

  const Problem& problem_;
  Equations equations_;
  const Layout& layout_;
  FixedStep stepper_;
  Recorder recorder_;
  Tape& tape_;
  const size_t slots_;
  std::vector<Step> steps_;
  size_t stretch_;  // steps on the tape
  std::vector<Array> checkpoints_;
  std::vector<std::vector<char>> emptied_;  // by import and cell: it took the whole source
  std::optional<size_t> regime_, taped_;
  Adjoints adjoints_;
  Array state_bar_, by_place_;
};

}  // namespace pendler
