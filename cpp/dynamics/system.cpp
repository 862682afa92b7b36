#include "dynamics/system.hpp"

#include <algorithm>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

std::unique_ptr<Movement> movement_for(const Problem& problem, const Layout& layout) {
  if (layout.pairs()) return std::make_unique<Cohorts>(problem, layout);
  return std::make_unique<Commuting>(problem, layout);
}

}  // namespace

System::System(const Problem& problem, size_t lanes, Purpose purpose)
    : problem(problem),
      layout(problem, lanes),
      coefficients(problem, layout),
      population(layout.cells),
      movement_(movement_for(problem, layout)),
      force(problem, layout, coefficients, *movement_, purpose),
      transitions(problem.model, layout, coefficients),
      triggered_(problem.timeline.triggers.size(), {std::vector<double>(layout.regions), false}),
      memo_(force.memo_size()),
      by_place_(layout.places) {
  factors_.active.reserve(problem.mixing.restrictions.size() + triggered_.size());
}

void System::start(size_t first_member, double* state) {
  selection_ = {first_member};
  std::fill_n(state, layout.size, 0.0);
  std::ranges::fill(population, 0.0);
  for (size_t c = 0; c < problem.model.compartments; ++c) {
    coefficients.read(problem.initial[c], selection_, by_place_.data());
    layout.split(by_place_.data(), state + c * layout.stride);
    add(layout.cells, 1, state + c * layout.stride, population.data());
  }
}

void System::enter(size_t regime, const std::uint8_t* variants) {
  selection_.regime = regime, selection_.variants = variants;
  coefficients.load(selection_);
  const size_t graph = problem.timeline.regimes[regime].graph;
  const bool same_links = !restrict_links(regime, variants);
  movement_->configure(graph, coefficients.mobility.data(), factors_, same_links);
  force.configure(population.data());
}

// Returns whether the links may differ from before.
bool System::restrict_links(size_t index, const std::uint8_t* variants) {
  const Regime& regime = problem.timeline.regimes[index];
  bool changed =
      !linked_ || linked_->graph != regime.graph || linked_->restrictions != regime.restrictions;
  linked_ = &regime;
  factors_.active.clear();
  for (size_t r : regime.restrictions) factors_.active.push_back(&problem.mixing.restrictions[r]);
  for (size_t t = 0; variants && t < triggered_.size(); ++t) {
    const double factor = problem.timeline.triggers[t].mobility;
    if (factor == 1) continue;
    for (size_t region = 0; region < layout.regions; ++region) {
      triggered_[t].factors[region] = variants[region] >> t & 1 ? factor : std::nan("");
    }
    factors_.active.push_back(&triggered_[t]);
    changed = true;
  }
  return changed;
}

void System::pull_back(const double* state, const double* memo, const double* change_bar,
                       double* state_bar, Adjoints& adjoints) {
  const auto& exposure = force.recall(state, memo);
  transitions.pull_back(state, exposure, change_bar, force.exposure_bar(state_bar), state_bar,
                        adjoints);
  force.pull_back(state, memo, state_bar, adjoints);
}

}  // namespace pendler
