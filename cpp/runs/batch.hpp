// Runs every member of a problem, across SIMD lanes and threads.
#pragma once

#include "runs/recorder.hpp"
#include "solvers/watch.hpp"

namespace pendler {

// A member's result does not depend on `threads`.
void run_batch(const Problem& problem, const Output& output, size_t threads, const Poll& poll);

}  // namespace pendler
