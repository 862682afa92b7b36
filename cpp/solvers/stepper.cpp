#include "solvers/stepper.hpp"

namespace pendler {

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
