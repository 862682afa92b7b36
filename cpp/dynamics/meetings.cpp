#include "dynamics/meetings.hpp"

#include <algorithm>

namespace pendler {
namespace {

// Beyond this the dense matrix is far larger than the second-level cache.
constexpr size_t kMostRegions = 512;

// Rounding the matrix moves a run by about 1e-8 of a population.
constexpr double kRoundAbove = 2e-7;

bool links_are_constant(const Problem& problem) {
  auto constant = [](const Table& table) {
    return table.shape[Table::variant] * table.shape[Table::regime] == 1;
  };
  return constant(problem.rates.mobility) && constant(problem.rates.remote) &&
         !problem.timeline.triggers_scale(kCommuters) && !problem.timeline.has(kVisits) &&
         std::ranges::all_of(problem.timeline.regimes,
                             [](const Regime& regime) { return regime[kCommuters] == Route{}; });
}

bool same_contacts_everywhere(const Problem& problem) {
  const auto uniform = problem.uniform_steps();
  for (size_t k = 0; k < problem.model.contacts.size(); ++k) {
    const Contact& contact = problem.model.contacts[k];
    if (!(contact.formula ? uniform[*contact.formula] : problem.rates.contacts[k].uniform()))
      return false;
  }
  return problem.rates.transmission.uniform();
}

double evaluations(const Problem& problem) {
  const Solver& solver = problem.solver;
  const double days = problem.timeline.stops.back().time;
  if (solver.method == Method::adaptive) return 1.5 * days;
  return days / std::min(solver.step, 1.0) * (solver.method == Method::rk4 ? 4 : 2);
}

}  // namespace

bool Meetings::pay_for(const Problem& problem) {
  const Mixing& mixing = problem.mixing;
  const size_t regions = problem.regions();
  if (mixing.coupling != Coupling::commuting || mixing.mixes() || !problem.steady() ||
      !problem.model.not_people.empty() || !same_contacts_everywhere(problem) ||
      !links_are_constant(problem) || regions > kMostRegions) {
    return false;
  }
  const double sparse =
      double(mixing.graphs[0]->incoming.cost() + mixing.graphs[0]->outgoing.cost());
  const double building = sparse / 2 * double(regions);
  return evaluations(problem) * (sparse - double(Symmetric::cost(regions))) > building;
}

std::shared_ptr<const Meetings> Meetings::of(const Problem& problem, Commuting& commuting,
                                             const Array& per_person) {
  const Graph& graph = *problem.mixing.graphs[0];
  const bool rounded = widens_quickly() && problem.solver.method == Method::adaptive &&
                       problem.solver.tolerance > kRoundAbove;
  const std::scoped_lock lock(graph.guard);
  if (const auto& last = graph.meetings;
      last && last->rounded == rounded && last->weight == commuting.weight() &&
      last->staying == commuting.staying() && last->per_person == per_person) {
    return last;
  }
  const size_t regions = graph.regions();
  Meetings meetings{
      commuting.weight(), commuting.staying(), per_person, rounded, {regions, rounded}};
  Array present(regions), row(regions);
  for (size_t region = 0; region < regions; ++region) {
    commuting.resident_by_day(region, present.data());
    std::ranges::transform(present, per_person, present.begin(), std::multiplies{});
    commuting.from_work(present.data(), row.data());
    meetings.matrix.set_row(region, row.data());
  }
  return graph.meetings = std::make_shared<const Meetings>(std::move(meetings));
}

}  // namespace pendler
