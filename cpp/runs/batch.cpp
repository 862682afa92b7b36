#include "runs/batch.hpp"

#include <future>

#include "runs/triggers.hpp"
#include "solvers/fixed_step.hpp"

namespace pendler {
namespace {

// Members share a pass over the links, unless each is quicker alone, within the cache.
size_t lanes_for(const Problem& problem) {
  const bool own_links =
      problem.mixing.coupling == Coupling::cohorts || problem.timeline.moves_links();
  const bool one_matrix = problem.regions() >= 200 && Meetings::pay_for(problem) &&
                          problem.rates.mobility.shape[Table::member] == 1;
  return own_links || one_matrix || problem.members <= 2 ? 1 : kLanes;
}

std::unique_ptr<Stepper> stepper_for(System& system) {
  if (system.problem.solver.method == Method::adaptive) return adaptive_stepper(system);
  if (system.problem.solver.method == Method::stochastic) return stochastic_stepper(system);
  return std::make_unique<FixedStep>(system);
}

// One thread's memory, and the walk from stop to stop.
class Runner {
 public:
  Runner(const Problem& problem, size_t lanes)
      : timeline_(problem.timeline),
        system_(problem, lanes, Purpose::run),
        stepper_(stepper_for(system_)),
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

  void run(const Output& output, size_t first_member, Watch& watch) {
    const auto& stops = timeline_.stops;
    stepper_->start(first_member);
    const double* state = stepper_->observed();
    recorder_.start(output, first_member, state);
    triggers_.start();
    auto import = timeline_.imports.begin();

    for (size_t s = 0;; ++s) {
      const double time = stops[s].time;
      if (import != timeline_.imports.end() && import->stop == s) {
        for (; import != timeline_.imports.end() && import->stop == s; ++import) {
          if (stepper_->admit(*import)) recorder_.flag(kTooFewSusceptibles);
        }
        stepper_->restart();
        state = stepper_->observed();
      }
      const bool triggered = triggers_.due(time) && triggers_.update(time, state, recorder_);
      recorder_.observe(s, state);
      recorder_.observe_triggers(s, triggers_.variants());
      if (s + 1 == stops.size()) break;

      if (s == 0 || triggered || stops[s].regime != stops[s - 1].regime) {
        system_.enter(stops[s].regime, triggers_.variants());
        stepper_->restart();
      }
      state = stepper_->advance(time, stops[s + 1].time, limits_[s], watch);
    }
    recorder_.finish();
  }

 private:
  const Timeline& timeline_;
  System system_;
  std::unique_ptr<Stepper> stepper_;
  Recorder recorder_;
  Triggers triggers_;
  std::vector<double> limits_;  // by stop: the next time at which something may jump
};

}  // namespace

void run_batch(const Problem& problem, const Output& output, size_t threads, const Poll& poll) {
  const size_t lanes = lanes_for(problem);
  std::atomic<size_t> next_member = 0;
  std::atomic<bool> cancelled = false;

  auto work = [&](const Poll* own_poll) {
    [[maybe_unused]] const FlushSubnormals flush;
    Watch watch(cancelled, own_poll);
    try {
      Runner runner(problem, lanes);
      for (size_t first; (first = next_member.fetch_add(lanes)) < problem.members;) {
        runner.run(output, first, watch);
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
    for (size_t t = 1; t < threads && t * lanes < problem.members; ++t) {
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
