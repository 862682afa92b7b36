// Advances the members of a problem from one stop to another, across SIMD lanes and threads.
//
// A run can stop and resume without changing a bit: the clock is absolute, random numbers are
// named by stream and time, and a snapshot holds everything else that a member remembers.
#pragma once

#include "runs/recorder.hpp"
#include "solvers/watch.hpp"

namespace pendler {

// Snapshots are member × snapshot_size(), and each begins with the state: row × cell.
struct Stretch {
  size_t from, to;                         // stops
  const double* snapshots = nullptr;       // taken at `from`; null to begin with the initial state
  double* next_snapshots = nullptr;        // to be taken at `to`, or null
  const std::uint64_t* streams = nullptr;  // by member; null for Solver::first_member onwards
  bool edited = false;                     // states or values changed since the snapshots
};

size_t snapshot_size(const Problem& problem);

// A member's result does not depend on `threads`.
void advance(const Problem& problem, const Stretch& stretch, const Output& output, size_t threads,
             const Poll& poll);

}  // namespace pendler
