// Whole people, moved by chance in steps of fixed length.
//
// Each compartment's leavers are one binomial draw, shared out among its exits. Two things make
// the mean accurate to second order: hazards are taken at the middle of the step, and people who
// arrive during a step may leave again within it. Those who stop being infectious are drawn
// before the force is worked out; otherwise small outbreaks would die out too seldom.
#include <numeric>

#include "kernels/vectors.hpp"
#include "solvers/migration.hpp"
#include "solvers/stepper.hpp"

namespace pendler {
namespace {

// The chance of leaving at a hazard of x a step: for someone there from the start, and for
// someone who arrives at a uniform time. The series are exact to 1e-10.
double chance_if_present(double x) {
  if (x > 0.1) return -std::expm1(-x);
  return x * (1 - x * (1. / 2 - x * (1. / 6 - x * (1. / 24 - x * (1. / 120 - x / 720)))));
}

double chance_if_arriving(double x) {
  if (x > 0.1) return 1 + std::expm1(-x) / x;
  return x * (1. / 2 - x * (1. / 6 - x * (1. / 24 - x * (1. / 120 - x / 720))));
}

// Rounds each number so that their sum is rounded too.
void round_together(double* first, double* end) {
  for (double so_far = 0; first != end; ++first) {
    const double before = std::round(so_far);
    so_far += *first;
    *first = std::round(so_far) - before;
  }
}

class Stochastic final : public Stepper {
 public:
  explicit Stochastic(Equations& equations)
      : Stepper(equations),
        layout_(equations.layout),
        model_(equations.problem.model),
        migration_(equations),
        exits_(model_.compartments),
        middle_(state_.size()),
        flows_(model_.transitions.size() * kTile),
        leavers_(model_.compartments),
        arriving_(model_.compartments),
        settled_(model_.compartments),
        keys_(layout_.cells / layout_.lanes) {
    for (size_t t = 0; t < model_.transitions.size(); ++t) {
      const auto source = model_.transitions[t].source;
      const bool moves_nobody = model_.transitions[t].kind == Flow::unmet;
      (moves_nobody ? unmet_ : source ? exits_[*source] : births_).push_back(t);
    }
    for (size_t c : model_.infectious) {
      auto is_rate = [&](size_t t) { return model_.transitions[t].kind == Flow::rate; };
      if (std::ranges::all_of(exits_[c], is_rate)) leavers_[c].resize(layout_.cells);
    }
    name_cells();
  }

  void start() override {
    Stepper::start();
    if (layout_.pairs()) deal_people_to_pairs();
  }

  const double* advance(double from, double to, double, Watch& watch) override {
    const size_t steps = steps_within(to - from, equations_.problem.solver.step);
    const double length = (to - from) / double(steps);
    for (size_t s = 0; s < steps; ++s) {
      step(from + double(s) * length, length);
      watch.tick(10 * state_.size());
    }
    return observed();
  }

  bool admit(const Import& import) override {
    const double time = equations_.problem.timeline.stops[import.stop].time;
    bool too_few = false;
    for (size_t lane = 0; lane < layout_.lanes; ++lane) {
      Random random = stream(lane, time)[key_of(import.place)][kImports + import.target];
      const double people = import.people_of(equations_.selection().first_member + lane);
      const double whole = std::floor(people + random[kFraction].uniform());
      too_few |= !pick(import, whole, lane, random);
    }
    return too_few;
  }

 private:
  static constexpr std::uint64_t kBirths = 1 << 16, kImports = 2 << 16, kStart = 3 << 16,
                                 kEarly = 4 << 16, kFraction = 7 << 16;

  Random stream(size_t lane, double time) const {
    return Random(equations_.problem.solver.seed)[streams[lane]][std::llround(time * 1e9)];
  }

  std::uint64_t key_of(size_t place) const { return keys_[layout_.first_cell(place)]; }

  void name_cells() {
    const auto& regions = equations_.problem.solver.keys;
    const Csr& links = equations_.problem.mixing.graphs[0]->outgoing.csr;
    for (size_t place = 0, cell = 0; cell < keys_.size(); ++place) {
      const size_t home = place % layout_.regions;
      const std::uint64_t key = keys_[cell++] = regions[home] + place / layout_.regions;
      for (size_t k = links.starts[home]; cell < layout_.first_cell(place + 1); ++k) {
        keys_[cell++] = key * 31 + regions[links.columns[k]];
      }
    }
  }

  // Rounds each pair to whole people, then picks who starts in which compartment.
  void deal_people_to_pairs() {
    double* susceptible = state() + model_.susceptible * layout_.stride;
    for (size_t place = 0; place < layout_.places; ++place) {
      const size_t first = layout_.first_cell(place), end = layout_.first_cell(place + 1);
      for (size_t c : equations_.transport.people) {
        double* row = state() + c * layout_.stride;
        settled_[c] = std::round(std::reduce(row + first, row + end));
        std::fill(row + first, row + end, 0.0);
      }
      double* population = equations_.population.data();
      round_together(population + first, population + end);
      std::copy(population + first, population + end, susceptible + first);
      for (size_t c : model_.not_people) {
        double* row = state() + c * layout_.stride;
        round_together(row + first, row + end);
      }
      for (size_t c : equations_.transport.people) {
        Random random = stream(0, 0)[key_of(place)][kStart + c];
        if (c != model_.susceptible)
          pick({0, place, model_.susceptible, c, 0, {}}, settled_[c], 0, random);
      }
    }
  }

  // Moves people of a place, sampled systematically over its cells. Returns whether
  // there were enough.
  bool pick(const Import& import, double wanted, size_t lane, Random& random) {
    const size_t place = import.place;
    double* from = state() + import.source * layout_.stride + lane;
    double* to = state() + import.target * layout_.stride + lane;
    const size_t lanes = layout_.lanes, first = layout_.first_cell(place) * lanes,
                 end = layout_.first_cell(place + 1) * lanes;
    double available = 0, passed = 0, moved = 0;
    for (size_t i = first; i < end; i += lanes) available += from[i];
    const double count = std::min(wanted, available), offset = random.uniform();
    for (size_t i = first; i < end && count > 0; i += lanes) {
      passed += from[i];
      const double due = std::min(std::floor(offset + count * (passed / available)), count);
      const double now = std::min(due - moved, from[i]);
      from[i] -= now, to[i] += now, moved += now;
      for (size_t counter : import.counters) state()[counter * layout_.stride + lane + i] += now;
    }
    return wanted <= available;
  }

  void step(double time, double length) {
    double* middle = middle_.data();
    equations_.derivative(time + 1e-10 * length, state(), middle);
    equations_.check_rates(time);
    each(state_.size(), [=, now = state()](size_t i) {
      middle[i] = std::max(now[i] + length / 2 * middle[i], now[i] / 4);
    });
    if (!equations_.formulas.empty()) equations_.formulas.evaluate(time + length / 2, middle);
    for (size_t c : model_.infectious) draw_early(c, time, length);
    const auto& exposure = equations_.expose(time + length / 2, middle);
    for (size_t first = 0; first < layout_.cells; first += kTile) {
      const size_t count = std::min(kTile, layout_.cells - first);
      for (size_t t = 0; t < model_.transitions.size(); ++t) {
        equations_.transitions.flow(t, middle, exposure, first, count, &flows_[t * kTile]);
      }
      for (size_t lane = 0; lane < layout_.lanes; ++lane) {
        const Random random = stream(lane, time);
        for (size_t i = first + lane, cell = first / layout_.lanes; i < first + count;
             i += layout_.lanes) {
          move_people(i, &flows_[i - first], length, random[keys_[cell++]]);
        }
      }
    }
    migration_.prepare(state());
    for (size_t lane = 0; lane < layout_.lanes; ++lane) {
      migration_.step(state(), length, lane, stream(lane, time), keys_);
    }
  }

  // Draws who leaves a compartment, and lets its people at the middle of the step follow the luck.
  void draw_early(size_t c, double time, double length) {
    const double* here = state() + c * layout_.stride;
    double* middle = middle_.data() + c * layout_.stride;
    for (size_t lane = 0; lane < layout_.lanes && !leavers_[c].empty(); ++lane) {
      const Random random = stream(lane, time);
      for (size_t i = lane, cell = 0; i < layout_.cells; i += layout_.lanes, ++cell) {
        if (here[i] == 0) continue;
        double rate = 0;
        for (size_t t : exits_[c]) rate += equations_.coefficients.rates[t].at(i);
        const double chance = chance_if_present(length * rate);
        leavers_[c][i] = random[keys_[cell]][kEarly + c].binomial(here[i], chance);
        middle[i] = std::max(middle[i] + here[i] * chance - leavers_[c][i], middle[i] / 1e6);
      }
    }
  }

  // flows[t * kTile] is the expected number of people a day along transition t.
  void move_people(size_t cell, const double* flows, double length, const Random& random) {
    double* people = state() + cell;
    auto send = [&](size_t t, double count, std::vector<double>& into) {
      const Transition& transition = model_.transitions[t];
      if (transition.target) into[*transition.target] += count;
      for (size_t counter : transition.counters) people[counter * layout_.stride] += count;
    };
    auto leave = [&](size_t c, double count, bool arriving) {
      double flow = 0;
      for (size_t t : exits_[c]) flow += flows[t * kTile];
      if (!(flow > 0)) return 0.0;
      const double hazard = length * flow / middle_[c * layout_.stride + cell];
      Random draws = random[2 * c + arriving];
      const double leavers = arriving ? draws.binomial(count, chance_if_arriving(hazard))
                             : leavers_[c].empty()
                                 ? draws.binomial(count, chance_if_present(hazard))
                                 : leavers_[c][cell];
      double left = leavers;
      for (size_t t : exits_[c]) {
        if (left == 0) break;
        const double taken =
            t == exits_[c].back() ? left : draws.binomial(left, flows[t * kTile] / flow);
        send(t, taken, arriving ? settled_ : arriving_);
        left -= taken, flow -= flows[t * kTile];
      }
      return leavers;
    };

    for (size_t c = 0; c < model_.compartments; ++c) arriving_[c] = settled_[c] = 0;
    for (size_t t : unmet_) {
      for (size_t row : model_.transitions[t].counters)
        people[row * layout_.stride] += length * flows[t * kTile];
    }
    for (size_t t : births_)
      send(t, random[kBirths + t].poisson(length * flows[t * kTile]), arriving_);
    for (size_t c = 0; c < model_.compartments; ++c) {
      double& here = people[c * layout_.stride];
      if (here > 0) here -= leave(c, here, false);
    }
    for (size_t c = 0; c < model_.compartments; ++c) {
      if (arriving_[c] > 0) arriving_[c] -= leave(c, arriving_[c], true);
    }
    for (size_t c = 0; c < model_.compartments; ++c) {
      people[c * layout_.stride] += arriving_[c] + settled_[c];
    }
  }

  const Layout& layout_;
  const Model& model_;
  Migration migration_;
  std::vector<std::vector<size_t>> exits_;
  std::vector<size_t> births_, unmet_;
  Array middle_, flows_;
  std::vector<Array> leavers_;              // by compartment and cell, where they are drawn early
  std::vector<double> arriving_, settled_;  // after their first move of a step, and their second
  std::vector<std::uint64_t> keys_;
};

}  // namespace

std::unique_ptr<Stepper> stochastic_stepper(Equations& equations) {
  return std::make_unique<Stochastic>(equations);
}

}  // namespace pendler
