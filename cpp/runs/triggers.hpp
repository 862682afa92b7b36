// Which triggers are in force in each region.
#pragma once

#include "runs/recorder.hpp"

namespace pendler {

class Triggers {
 public:
  Triggers(const Problem& problem, const Layout& layout);

  bool due(double time) const { return !watched_.empty() && time == double(size_t(time)); }

  // By region and lane, one bit a trigger; null without triggers.
  const std::uint8_t* variants() const { return watched_.empty() ? nullptr : variants_.data(); }

  void start();
  void remember(std::vector<std::span<double>>& memory);
  void recall();  // after the memory was overwritten

  // Looks at the state on a whole day. Returns whether any trigger began or ended.
  bool update(double day, const double* state, Recorder& recorder);

 private:
  struct Watched {
    Array until, in_force;  // by region and lane: when the decision ends, and its effect today
    Array history;          // of a counter, over the last window of days
    Array pending;          // the decisions of the last `lag` days
  };

  const Problem& problem_;
  const size_t lanes_;
  std::vector<Watched> watched_;
  std::vector<std::uint8_t> variants_;
};

}  // namespace pendler
