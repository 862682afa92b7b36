#include "runs/triggers.hpp"

#include <algorithm>
#include <utility>

namespace pendler {

Triggers::Triggers(const Problem& problem, const Layout& layout)
    : problem_(problem), lanes_(layout.lanes), variants_(layout.regions * layout.lanes) {
  const size_t count = variants_.size();
  for (const Trigger& trigger : problem.timeline.triggers) {
    const size_t days = trigger.rows[0] < problem.model.compartments ? 0 : trigger.window;
    watched_.push_back(
        {Array(count), Array(count), Array(days * count), Array(trigger.lag * count)});
  }
}

void Triggers::remember(std::vector<std::span<double>>& memory) {
  for (Watched& each : watched_) {
    memory.insert(memory.end(), {each.until, each.in_force, each.history, each.pending});
  }
}

void Triggers::start() {
  for (Watched& each : watched_) {
    for (Array* array : {&each.until, &each.in_force, &each.history, &each.pending}) {
      std::ranges::fill(*array, 0.0);
    }
  }
  recall();
}

void Triggers::recall() {
  std::ranges::fill(variants_, 0);
  for (size_t t = 0; t < watched_.size(); ++t) {
    for (size_t i = 0; i < variants_.size(); ++i) {
      variants_[i] |= std::uint8_t((watched_[t].in_force[i] != 0) << t);
    }
  }
}

bool Triggers::update(double day, const double* state, Recorder& recorder) {
  const size_t count = variants_.size();
  bool changed = false;
  for (size_t t = 0; t < watched_.size(); ++t) {
    const Trigger& trigger = problem_.timeline.triggers[t];
    auto& [until, in_force, history, pending] = watched_[t];
    const double* now = recorder.by_region(state, trigger.rows);
    const size_t oldest = size_t(day) % trigger.window * count;
    const size_t due = trigger.lag ? size_t(day) % trigger.lag * count : 0;
    for (size_t i = 0; i < count; ++i) {
      const double level =
          now[i] - (history.empty() ? 0 : std::exchange(history[oldest + i], now[i]));
      if (day == until[i] && day > 0 && !trigger.below.empty()) {
        until[i] += level > trigger.below[i / lanes_];
      } else if (day >= until[i] && level > trigger.above[i / lanes_]) {
        until[i] = day + trigger.duration;
      }
      const double decided = day < until[i];
      const double effect = trigger.lag ? std::exchange(pending[due + i], decided) : decided;
      changed |= std::exchange(in_force[i], effect) != effect;
    }
  }
  if (changed) recall();
  return changed;
}

}  // namespace pendler
