#include "solvers/stepper.hpp"

namespace pendler {

Stepper::Stepper(Equations& equations)
    : view(equations.problem, equations.layout.lanes,
           equations.problem.recording.detail == Detail::pair),
      equations_(equations),
      state_(equations.layout.size),
      observed_(condenses() ? view.size : 0) {}

const double* Stepper::condense(const double* state, double* out) const {
  if (!condenses()) return state;
  for (size_t row = 0; row < equations_.problem.model.rows(); ++row) {
    equations_.layout.sum_by_place(state + row * equations_.layout.stride, out + row * view.stride);
  }
  return out;
}

bool Stepper::admit(const Import& import) {
  const Layout& layout = equations_.layout;
  double* source = state() + import.source * layout.stride;
  double* target = state() + import.target * layout.stride;
  bool too_few = false;
  for (size_t cell = layout.first_cell(import.place); cell < layout.first_cell(import.place + 1);
       ++cell) {
    for (size_t lane = 0, i = cell * layout.lanes; lane < layout.lanes; ++lane, ++i) {
      const size_t member = equations_.selection().first_member + lane;
      const double wanted = import.people_of(member) * layout.share(cell);
      const double moved = std::min(wanted, source[i]);
      too_few |= moved < wanted * (1 - 1e-9);
      source[i] -= moved;
      target[i] += moved;
      for (size_t counter : import.counters) state()[counter * layout.stride + i] += moved;
    }
  }
  return too_few;
}

}  // namespace pendler
