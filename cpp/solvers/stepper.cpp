#include "solvers/stepper.hpp"

namespace pendler {

Stepper::Stepper(System& system)
    : view(system.problem, system.layout.lanes, system.problem.recording.detail == Detail::pair),
      system_(system),
      state_(system.layout.size),
      observed_(condenses() ? view.size : 0) {}

const double* Stepper::condense(const double* state, double* out) const {
  if (!condenses()) return state;
  for (size_t row = 0; row < system_.problem.model.rows(); ++row) {
    system_.layout.sum_by_place(state + row * system_.layout.stride, out + row * view.stride);
  }
  return out;
}

bool Stepper::admit(const Import& import) {
  const Layout& layout = system_.layout;
  double* susceptible = state() + system_.problem.model.susceptible * layout.stride;
  double* cases = state() + import.compartment * layout.stride;
  bool too_few = false;
  for (size_t cell = layout.first_cell(import.place); cell < layout.first_cell(import.place + 1);
       ++cell) {
    const double wanted = import.people * layout.share(cell);
    for (size_t i = cell * layout.lanes; i < (cell + 1) * layout.lanes; ++i) {
      const double moved = std::min(wanted, susceptible[i]);
      too_few |= moved < wanted * (1 - 1e-9);
      susceptible[i] -= moved;
      cases[i] += moved;
    }
  }
  return too_few;
}

}  // namespace pendler
