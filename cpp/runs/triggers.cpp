#include "runs/triggers.hpp"

#include <algorithm>
#include <utility>

namespace pendler {

Triggers::Triggers(const Problem& problem, const Layout& layout)
    : problem_(problem), lanes_(layout.lanes), variants_(layout.regions * layout.lanes) {
  for (const Trigger& trigger : problem.timeline.triggers) {
    const size_t days = trigger.row < problem.model.compartments ? 0 : trigger.window;
    watched_.push_back({Array(variants_.size()), Array(days * variants_.size())});
  }
}

void Triggers::start() {
  std::ranges::fill(variants_, 0);
  for (Watched& watched : watched_) {
    std::ranges::fill(watched.until, 0.0), std::ranges::fill(watched.history, 0.0);
  }
}

bool Triggers::update(double day, const double* state, Recorder& recorder) {
  bool changed = false;
  for (size_t t = 0; t < watched_.size(); ++t) {
    const Trigger& trigger = problem_.timeline.triggers[t];
    auto& [until, history] = watched_[t];
    const double* now = recorder.by_region(state, {&trigger.row, 1});
    const size_t oldest = size_t(day) % trigger.window * variants_.size();
    for (size_t i = 0; i < variants_.size(); ++i) {
      const double level =
          now[i] - (history.empty() ? 0 : std::exchange(history[oldest + i], now[i]));
      if (day >= until[i] && level > trigger.thresholds[i / lanes_])
        until[i] = day + trigger.duration;
      if ((day < until[i]) == bool(variants_[i] >> t & 1)) continue;
      variants_[i] ^= std::uint8_t(1 << t);
      changed = true;
    }
  }
  return changed;
}

}  // namespace pendler
