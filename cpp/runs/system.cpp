#include "runs/system.hpp"

#include <future>

#include "kernels/team.hpp"
#include "runs/triggers.hpp"
#include "solvers/fixed_step.hpp"

namespace pendler {
namespace {

// Members share a pass over the links, unless each is quicker alone, within the cache.
// Adaptive steps are shared too, which members that may be reordered cannot do.
size_t lanes_for(const Problem& problem, bool resumable) {
  const Timeline& timeline = problem.timeline;
  const bool own_links = problem.mixing.coupling == Coupling::cohorts ||
                         timeline.triggers_scale(kCommuters) || timeline.triggers_scale(kVisits) ||
                         timeline.triggers_scale(kMoves);
  const bool own_steps = problem.solver.method == Method::adaptive &&
                         (resumable || std::ranges::any_of(problem.model.program, [](auto& each) {
                            return each.op >= Op::if_positive;
                          }));
  const bool one_matrix = problem.regions() >= 200 && Meetings::pay_for(problem, false);
  if (own_links || own_steps || one_matrix || problem.members <= 2) return 1;
  size_t lanes = kLanes;
  while (problem.solver.method != Method::adaptive && lanes < kMostLanes &&
         4 * lanes <= problem.members && 2 * lanes * problem.mixing.propensity.size() <= kTile) {
    lanes *= 2;
  }
  return lanes;
}

std::unique_ptr<Stepper> stepper_for(Equations& equations) {
  if (equations.problem.solver.method == Method::adaptive) return adaptive_stepper(equations);
  if (equations.problem.solver.method == Method::stochastic) return stochastic_stepper(equations);
  return std::make_unique<FixedStep>(equations);
}

// One thread's memory, and the walk of one member, or one to a lane, from stop to stop.
class Runner {
 public:
  Runner(const Problem& problem, size_t lanes)
      : timeline_(problem.timeline),
        equations_(problem, lanes, Purpose::run),
        stepper_(stepper_for(equations_)),
        recorder_(problem, stepper_->view),
        triggers_(problem, stepper_->view),
        limits_(timeline_.stops.size()) {
    const auto& stops = timeline_.stops;
    std::vector<char> imports(stops.size());
    for (const Import& import : timeline_.imports) imports[import.stop] = true;
    for (size_t s = stops.size() - 1; s > 0; --s) {
      const bool jumps = s + 1 == stops.size() || stops[s].regime != stops[s - 1].regime ||
                         imports[s] || triggers_.due(stops[s].time);
      limits_[s - 1] = jumps ? stops[s].time : limits_[s];
    }
  }

  void run(const Stretch& stretch, const Output& output, size_t first_member, Watch& watch) {
    const Problem& problem = equations_.problem;
    equations_.select(first_member);
    recorder_.attach(output, first_member);
    for (size_t lane = 0; lane < equations_.layout.lanes; ++lane) {
      const size_t member = std::min(first_member + lane, problem.members - 1);
      stepper_->streams[lane] =
          stretch.streams ? stretch.streams[member] : problem.solver.first_member + member;
    }
    import_ = std::ranges::lower_bound(timeline_.imports, output.first_stop, {}, &Import::stop);
    stretch.snapshots ? resume(stretch, first_member) : begin();

    const auto& stops = timeline_.stops;
    bool jumped = true;
    for (size_t s = stretch.from; s < stretch.to; ++s) {
      if (jumped) equations_.enter(stops[s].regime, triggers_.variants());
      jumped =
          arrive(s + 1, stepper_->advance(stops[s].time, stops[s + 1].time, limits_[s], watch));
    }
    recorder_.finish(equations_.formulas.largest, triggers_.variants());
    if (stretch.next_snapshots) save(stretch, first_member);
  }

  // The state's rows, and then all else that is carried from stop to stop. Lanes are interleaved.
  const std::vector<std::span<double>>& memory(double* state) {
    const Layout& layout = equations_.layout;
    memory_.clear();
    for (size_t row = 0; row < equations_.problem.model.rows(); ++row) {
      memory_.emplace_back(state + row * layout.stride, layout.cells);
    }
    memory_.emplace_back(equations_.population);
    recorder_.remember(memory_), triggers_.remember(memory_), stepper_->remember(memory_);
    return memory_;
  }

  size_t snapshot_size() {
    size_t size = 0;
    for (const auto& part : memory(stepper_->state())) size += part.size();
    return size / equations_.layout.lanes;
  }

 private:
  void begin() {
    stepper_->start();
    stepper_->restart();
    recorder_.start(stepper_->observed());
    triggers_.start();
    arrive(0, stepper_->observed());
  }

  // Does what is due at a stop. Returns whether the equations change there.
  bool arrive(size_t s, const double* state) {
    const auto& stops = timeline_.stops;
    if (import_ != timeline_.imports.end() && import_->stop == s) {
      for (; import_ != timeline_.imports.end() && import_->stop == s; ++import_) {
        if (stepper_->admit(*import_)) recorder_.flag(kTooFewSusceptibles);
      }
      stepper_->restart();
      state = stepper_->observed();
    }
    bool jumps = s > 0 && stops[s].regime != stops[s - 1].regime;
    if (triggers_.due(stops[s].time)) {
      jumps |= triggers_.update(stops[s].time, state, recorder_);
      recorder_.observe_triggers(stops[s].time, triggers_.variants());
    }
    recorder_.observe(s, state);
    if (jumps) stepper_->restart();
    return jumps;
  }

  void resume(const Stretch& stretch, size_t first_member) {
    const size_t lanes = equations_.layout.lanes, size = snapshot_size();
    settled_.resize(equations_.layout.size);
    // A solver that works ahead has a state of its own, further on in the snapshot.
    const bool ahead = equations_.problem.solver.method == Method::adaptive;
    const auto& parts = memory(ahead ? settled_.data() : stepper_->state());
    for (size_t lane = 0; lane < lanes; ++lane) {
      const size_t member = std::min(first_member + lane, equations_.problem.members - 1);
      const double* from = stretch.snapshots + member * size;
      for (const auto& part : parts) {
        for (size_t i = lane; i < part.size(); i += lanes) part[i] = *from++;
      }
    }
    triggers_.recall();
    if (!stretch.edited) return;
    if (ahead) std::ranges::copy(settled_, stepper_->state());
    equations_.count_population(stepper_->state());
    stepper_->restart();
  }

  void save(const Stretch& stretch, size_t first_member) {
    const size_t lanes = equations_.layout.lanes, size = snapshot_size();
    const double* state = stepper_->settle(timeline_.stops[stretch.to].time);
    settled_.assign(state, state + equations_.layout.size);
    const auto& parts = memory(settled_.data());
    for (size_t lane = 0; lane < std::min(lanes, equations_.problem.members - first_member);
         ++lane) {
      double* to = stretch.next_snapshots + (first_member + lane) * size;
      for (const auto& part : parts) {
        for (size_t i = lane; i < part.size(); i += lanes) *to++ = part[i];
      }
    }
  }

  const Timeline& timeline_;
  Equations equations_;
  std::unique_ptr<Stepper> stepper_;
  Recorder recorder_;
  Triggers triggers_;
  std::vector<double> limits_;  // by stop: the next time at which something may jump
  std::vector<Import>::const_iterator import_;
  std::vector<std::span<double>> memory_;
  Array settled_;
};

}  // namespace

size_t snapshot_size(const Problem& problem) { return Runner(problem, 1).snapshot_size(); }

void advance(const Problem& problem, const Stretch& stretch, const Output& output, size_t threads,
             const Poll& poll) {
  const size_t lanes = lanes_for(problem, stretch.snapshots || stretch.next_snapshots);
  const size_t batches = round_up(problem.members, lanes) / lanes;
  std::atomic<size_t> next_member = 0;
  std::atomic<bool> cancelled = false;

  auto work = [&](const Poll* own_poll) {
    [[maybe_unused]] const FlushSubnormals flush;
    Watch watch(cancelled, own_poll);
    try {
      const Team team(std::max(size_t{1}, threads / batches));
      Runner runner(problem, lanes);
      for (size_t first; (first = next_member.fetch_add(lanes)) < problem.members;) {
        runner.run(stretch, output, first, watch);
      }
    } catch (const Cancelled&) {
      // The thread that cancelled has the reason.
    } catch (...) {
      cancelled = true;
      throw;
    }
  };

  std::vector<std::future<void>> others;  // their destructors wait
  try {
    for (size_t t = 1; t < std::min(threads, batches); ++t) {
      others.push_back(std::async(std::launch::async, work, nullptr));
    }
    work(&poll);
    for (auto& other : others) {
      while (other.wait_for(Watch::kInterval) != std::future_status::ready) poll();
      other.get();
    }
  } catch (...) {
    cancelled = true;
    throw;
  }
}

}  // namespace pendler
