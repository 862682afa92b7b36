// Whole people, moved by chance in steps of fixed length.
//
// Each compartment's leavers are one binomial draw, shared out among its exits. Two things make
// the mean accurate to second order: hazards are taken at the middle of the step, and people who
// arrive during a step may leave again within it. Those who stop being infectious are drawn
// before the force is worked out; otherwise small outbreaks would die out too seldom.
#include <numeric>

#include "kernels/elementary.hpp"
#include "kernels/vectors.hpp"
#include "solvers/migration.hpp"
#include "solvers/stepper.hpp"

namespace pendler {
namespace {

static_assert(kTile <= kMostDraws);

// Turns hazards of x a step into the chance of leaving: for someone there from the start, or for
// someone who arrives at a uniform time. The series are exact to 1e-10.
void to_chances(size_t count, bool arriving, double* x) {
  auto series = [=](double hazard) {
    const double rest = horner(-hazard, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720);
    return hazard * (arriving ? rest : 1 - hazard * rest);
  };
  if (largest(count, [=](size_t i) { return x[i]; }) <= 0.1) {
    return each(count, [=](size_t i) { x[i] = series(x[i]); });
  }
  each(count, [=](size_t i) {
    const double present = 1 - quick_exp(-x[i]), exact = arriving ? 1 - present / x[i] : present;
    x[i] = x[i] > 0.1 ? exact : series(x[i]);
  });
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
        arriving_(model_.compartments * kTile),
        settled_(arriving_),
        luck_(layout_.cells),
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
    name_luck(time);
    for_each_tile([&](size_t first, size_t count) {
      for (size_t c : model_.infectious) draw_early(c, first, count, length);
    });
    const auto& exposure = equations_.expose(time + length / 2, middle);
    for_each_tile([&](size_t first, size_t count) {
      for (size_t t = 0; t < model_.transitions.size(); ++t) {
        equations_.transitions.flow(t, middle, exposure, first, count, &flows_[t * kTile]);
      }
      move_people(first, count, length);
    });
    migration_.step(state(), length, luck_.data());
  }

  // stream(lane, time)[key] for each cell.
  void name_luck(double time) {
    Random* own = draws_.data();
    each(layout_.lanes, [own, seed = Random(equations_.problem.solver.seed),
                         members = streams.data(), tick = std::uint64_t(std::llround(time * 1e9))](
                            size_t lane) { own[lane] = seed[members[lane]][tick]; });
    if (layout_.lanes == 1) {
      return each(keys_.size(), [first = *own, luck = luck_.data(), keys = keys_.data()](size_t i) {
        luck[i] = first[keys[i]];
      });
    }
    for (size_t cell = 0; cell < keys_.size(); ++cell) {
      each(layout_.lanes, [own, luck = &luck_[cell * layout_.lanes], key = keys_[cell]](size_t i) {
        luck[i] = own[i][key];
      });
    }
  }

  template <class Body>
  void for_each_tile(Body body) {
    for (size_t first = 0; first < layout_.cells; first += kTile) {
      body(first, std::min(kTile, layout_.cells - first));
    }
  }

  // Opens a stream for one purpose in each cell of a tile.
  Random* open_streams(size_t first, size_t count, std::uint64_t purpose) {
    each(count,
         [=, luck = &luck_[first], out = draws_.data()](size_t i) { out[i] = luck[i][purpose]; });
    return draws_.data();
  }

  static bool is_empty(size_t count, const double* people) {
    return largest(count, [=](size_t i) { return people[i]; }) == 0;
  }

  // Draws who leaves a compartment, and lets its people at the middle of the step follow the luck.
  void draw_early(size_t c, size_t first, size_t count, double length) {
    if (leavers_[c].empty()) return;
    const double* here = state() + c * layout_.stride + first;
    double *chance = chance_.data(), *leavers = &leavers_[c][first];
    if (is_empty(count, here)) return;
    std::fill_n(chance, count, 0.0);
    for (size_t t : exits_[c])
      add(count, length, equations_.coefficients.rates[t].from(first), chance);
    to_chances(count, false, chance);
    draw_binomials(count, open_streams(first, count, kEarly + c), here, chance, leavers);
    each(count, [=, middle = &middle_[c * layout_.stride + first]](size_t i) {
      const double lucky = middle[i] + here[i] * chance[i] - leavers[i], least = middle[i] * 1e-6;
      middle[i] = lucky > least ? lucky : least;
    });
  }

  // flows_[t * kTile] has the expected number of people a day along transition t.
  void move_people(size_t first, size_t count, double length) {
    auto row = [&](size_t at) { return state() + at * layout_.stride + first; };
    for (size_t c = 0; c < model_.compartments; ++c) {
      std::fill_n(&arriving_[c * kTile], count, 0.0), std::fill_n(&settled_[c * kTile], count, 0.0);
    }
    for (size_t t : unmet_) {
      for (size_t at : model_.transitions[t].counters)
        add(count, length, &flows_[t * kTile], row(at));
    }
    for (size_t t : births_) {
      // Binomial with so many trials that the variance is short of Poisson's by under 1 in 10,000.
      double *trials = left_.data(), *chance = chance_.data();
      each(count, [=, flow = &flows_[t * kTile]](size_t i) {
        const double mean = length * flow[i];
        trials[i] = std::floor(mean < 1e11 ? 1e4 * mean : 1e15) + 100'000;
        chance[i] = mean / trials[i];
      });
      draw_binomials(count, open_streams(first, count, kBirths + t), trials, chance, taken_.data());
      send(t, first, count, taken_.data(), arriving_);
    }
    for (size_t c = 0; c < model_.compartments; ++c) leave(c, first, count, length, false, row(c));
    for (size_t c = 0; c < model_.compartments; ++c) {
      leave(c, first, count, length, true, &arriving_[c * kTile]);
    }
    for (size_t c = 0; c < model_.compartments; ++c) {
      each(count, [people = row(c), once = &arriving_[c * kTile],
                   twice = &settled_[c * kTile]](size_t i) { people[i] += once[i] + twice[i]; });
    }
  }

  // Takes the leavers from `people`, and shares them among the exits by one draw after another.
  void leave(size_t c, size_t first, size_t count, double length, bool arriving, double* people) {
    if (exits_[c].empty() || is_empty(count, people)) return;
    double *chance = chance_.data(), *left = left_.data(), *taken = taken_.data();
    const double* flow = sum_rows(count, kTile, flows_.data(), exits_[c], total_.data());
    const bool is_drawn = !arriving && !leavers_[c].empty();
    if (!is_drawn || exits_[c].size() > 1) open_streams(first, count, 2 * c + arriving);
    if (is_drawn) {
      each(count, [=, drawn = &leavers_[c][first]](size_t i) {
        const double early = drawn[i];
        left[i] = flow[i] > 0 ? early : 0;
      });
    } else {
      each(count, [=, middle = &middle_[c * layout_.stride + first]](size_t i) {
        const double hazard = length * flow[i] / middle[i];
        chance[i] = flow[i] > 0 ? hazard : 0;
      });
      to_chances(count, arriving, chance);
      draw_binomials(count, draws_.data(), people, chance, left);
    }
    add(count, -1, left, people);
    Array& into = arriving ? settled_ : arriving_;
    for (size_t t : std::span(exits_[c]).first(exits_[c].size() - 1)) {
      each(count, [=, own = &flows_[t * kTile], rest = total_.data()](size_t i) {
        chance[i] = own[i] / rest[i], rest[i] -= own[i];
      });
      draw_binomials(count, draws_.data(), left, chance, taken);
      send(t, first, count, taken, into);
      add(count, -1, taken, left);
    }
    send(exits_[c].back(), first, count, left, into);
  }

  void send(size_t t, size_t first, size_t count, const double* people, Array& into) {
    const Transition& transition = model_.transitions[t];
    if (transition.target) add(count, 1, people, &into[*transition.target * kTile]);
    for (size_t at : transition.counters)
      add(count, 1, people, state() + at * layout_.stride + first);
  }

  const Layout& layout_;
  const Model& model_;
  Migration migration_;
  std::vector<std::vector<size_t>> exits_;
  std::vector<size_t> births_, unmet_;
  Array middle_, flows_;
  std::vector<Array> leavers_;  // by compartment and cell, where they are drawn early
  Array arriving_, settled_;    // compartment × kTile: after their first move of a step, and second
  std::vector<Random> luck_;    // by cell, for this step
  std::vector<std::uint64_t> keys_;
  alignas(64) std::array<double, kTile> total_, chance_, left_, taken_;
  std::array<Random, kTile> draws_;
};

}  // namespace

std::unique_ptr<Stepper> stochastic_stepper(Equations& equations) {
  return std::make_unique<Stochastic>(equations);
}

}  // namespace pendler
