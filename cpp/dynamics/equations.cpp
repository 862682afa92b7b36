#include "dynamics/equations.hpp"

#include <algorithm>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

std::unique_ptr<Movement> movement_for(const Problem& problem, const Layout& layout,
                                       const Coefficients& coefficients, Layer layer) {
  if (!problem.timeline.has(layer)) return nullptr;
  if (layout.pairs()) return std::make_unique<Cohorts>(problem, layout, coefficients);
  return std::make_unique<Commuting>(problem, layout, coefficients, layer);
}

}  // namespace

Equations::Equations(const Problem& problem, size_t lanes, Purpose purpose)
    : problem(problem),
      layout(problem, lanes),
      coefficients(problem, layout),
      population(layout.cells),
      commuters_(movement_for(problem, layout, coefficients, kCommuters)),
      visitors_(movement_for(problem, layout, coefficients, kVisits)),
      both_(visitors_ ? std::make_unique<Together>(*commuters_, *visitors_, layout.places)
                      : nullptr),
      formulas(problem, layout, coefficients),
      force(problem, layout, coefficients, visitors_.get(), both_ ? *both_ : *commuters_, purpose),
      transitions(problem.model, layout, coefficients),
      transport(problem, layout, coefficients),
      memo_(force.memo_size()),
      by_place_(layout.places) {}

void Equations::select(size_t first_member) {
  selection_ = {first_member};
  std::ranges::fill(formulas.largest, 0.0);
}

void Equations::start(double* state) {
  std::fill_n(state, layout.size, 0.0);
  for (size_t c = 0; c < problem.model.compartments; ++c) {
    coefficients.read(problem.initial[c], selection_, by_place_.data());
    layout.split(by_place_.data(), state + c * layout.stride);
  }
  count_population(state);
}

void Equations::count_population(const double* state) {
  std::ranges::fill(population, 0.0);
  for (size_t c : transport.people)
    add(layout.cells, 1, state + c * layout.stride, population.data());
}

void Equations::enter(size_t regime, const std::uint8_t* variants) {
  selection_.regime = regime, selection_.variants = variants;
  coefficients.load(selection_);
  commuters_->enter(selection_);
  if (visitors_) visitors_->enter(selection_);
  transport.enter(selection_);
  force.configure(population.data());
}

std::optional<BadRate> Equations::fault(double time) {
  auto found = formulas.fault(time);
  // By chance a small region may run short, and then everyone in it moves.
  const bool by_chance = problem.solver.method == Method::stochastic;
  if (!found && transport.moves && !by_chance) found = transport.fault(time);
  if (found) found->member = std::min(selection_.first_member + found->member, problem.members - 1);
  return found;
}

Adjoints Equations::adjoints() const {
  Adjoints adjoints;
  for (const Transition& transition : problem.model.transitions) {
    adjoints.rates.emplace_back(transition.formula ? layout.cells : 0);
  }
  adjoints.contacts.assign(problem.model.contacts.size(), Array(layout.places));
  adjoints.terms.assign(problem.rates.terms.size(), Array(layout.places));
  return adjoints;
}

void Equations::pull_back(double time, const double* state, const double* memo,
                          const double* change_bar, const double* flows_bar, double* state_bar,
                          Adjoints& adjoints) {
  if (!formulas.empty()) formulas.evaluate(time, state);
  const auto& exposure = force.recall(state, memo);
  transitions.pull_back(state, exposure, change_bar, flows_bar, force.exposure_bar(state_bar),
                        state_bar, adjoints);
  force.pull_back(state, memo, state_bar, adjoints);
  transport.pull_back(state, change_bar, state_bar, adjoints);
  if (!formulas.empty() && adjoints.through_formulas) formulas.pull_back(state_bar, adjoints);
}

}  // namespace pendler
