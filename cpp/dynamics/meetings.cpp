#include "dynamics/meetings.hpp"

#include <algorithm>

namespace pendler {
namespace {

// Beyond this the dense matrix is far larger than the second-level cache.
constexpr size_t kMostRegions = 512;
constexpr size_t kMostMatrices = 8;

// The number of regimes in which these tables differ, or more than kMostMatrices.
size_t distinct_regimes(const std::vector<const Table*>& tables, size_t regimes) {
  auto same = [&](size_t a, size_t b) {
    return std::ranges::all_of(tables, [&](const Table* table) {
      const size_t size = table->stride(Table::regime);
      const double* values = table->values.data();
      return std::equal(values + a * size, values + (a + 1) * size, values + b * size);
    });
  };
  std::vector<size_t> found;
  for (size_t regime = 0; regime < regimes && found.size() <= kMostMatrices; ++regime) {
    auto repeats = [&](size_t earlier) { return same(earlier, regime); };
    if (std::ranges::none_of(found, repeats)) found.push_back(regime);
  }
  return found.size();
}

double evaluations(const Problem& problem) {
  const Solver& solver = problem.solver;
  const double days = problem.timeline.stops.back().time;
  if (solver.method == Method::adaptive) {
    return 1.5 * days + 7 * double(problem.timeline.regimes.size() - 1);
  }
  return days / std::min(solver.step, 1.0) * (solver.method == Method::rk4 ? 4 : 2);
}

}  // namespace

bool Meetings::hold_contacts(const Problem& problem) {
  const auto uniform = problem.uniform_steps();
  for (size_t k = 0; k < problem.model.contacts.size(); ++k) {
    const Contact& contact = problem.model.contacts[k];
    if (!(contact.formula ? uniform[*contact.formula] : problem.rates.contacts[k].uniform())) {
      return true;
    }
  }
  return !problem.rates.transmission.uniform();
}

bool Meetings::pay_for(const Problem& problem, bool gradient) {
  const auto& [model, mixing, rates, timeline] =
      std::tie(problem.model, problem.mixing, problem.rates, problem.timeline);
  const size_t regions = problem.regions();
  auto is_plain = [](const Regime& regime) { return regime[kCommuters] == Route{}; };
  if (mixing.coupling != Coupling::commuting || mixing.mixes() || !problem.steady() ||
      !model.not_people.empty() || regions > kMostRegions || timeline.has(kVisits) ||
      timeline.triggers_scale(kCommuters) || !std::ranges::all_of(timeline.regimes, is_plain)) {
    return false;
  }
  std::vector<const Table*> tables{&rates.mobility, &rates.remote};
  if (hold_contacts(problem)) {
    if (gradient || model.contacts.size() > 1 || model.contacts[0].formula) return false;
    if (rates.scales_contacts()) return false;
    tables.push_back(&rates.contacts[0]);
  }
  for (const Table* table : tables) {
    if (table->shape[Table::variant] * table->shape[Table::member] > 1) return false;
  }
  const size_t matrices = distinct_regimes(tables, timeline.regimes.size());
  const double sparse =
      double(mixing.graphs[0]->incoming.cost() + mixing.graphs[0]->outgoing.cost());
  const double building = double(matrices) * sparse / 4 * double(regions);
  return matrices <= kMostMatrices &&
         evaluations(problem) * (sparse - double(Symmetric::cost(regions))) > building;
}

std::shared_ptr<const Meetings> Meetings::of(const Problem& problem, const Commuting& commuting,
                                             const Array& weights) {
  const Graph& graph = *problem.mixing.graphs[0];
  const Array &going = commuting.weight(), &staying = commuting.staying();
  const bool rounded = problem.rough() && widens_quickly();
  const std::scoped_lock lock(graph.guard);
  for (const auto& each : graph.meetings) {
    if (each->rounded == rounded && each->going == going && each->staying == staying &&
        each->weights == weights) {
      return each;
    }
  }

  // The rows of eight residents at a time.
  const size_t regions = graph.regions();
  Meetings meetings{going, staying, weights, rounded, {regions, rounded}};
  Product follow(1, kLanes, false);
  follow.use(graph.outgoing, {});
  const Csr& links = graph.outgoing.csr;
  Array present(regions * kLanes), felt(present), row(regions);
  for (size_t first = 0; first < regions; first += kLanes) {
    const size_t end = std::min(first + kLanes, regions);
    std::ranges::fill(present, 0.0);
    for (size_t home = first; home < end; ++home) {
      double* own = &present[home - first];
      own[home * kLanes] = staying[home] * weights[home];
      for (size_t k = links.starts[home]; k < links.starts[home + 1]; ++k) {
        own[links.columns[k] * kLanes] += going[home] * links.values[k] * weights[links.columns[k]];
      }
    }
    follow(present.data(), felt.data());
    for (size_t home = first; home < end; ++home) {
      for (size_t other = 0, i = home - first; other <= home; ++other, i += kLanes) {
        row[other] = staying[other] * present[i] + going[other] * felt[i];
      }
      meetings.matrix.set_row(home, row.data());
    }
  }
  if (graph.meetings.size() == kMostMatrices) graph.meetings.erase(graph.meetings.begin());
  return graph.meetings.emplace_back(std::make_shared<const Meetings>(std::move(meetings)));
}

}  // namespace pendler
