// People moving between compartments within each cell, and the adjoint of that.
#pragma once

#include "dynamics/force.hpp"

namespace pendler {

class Transitions {
 public:
  Transitions(const Model& model, const Layout& layout, const Coefficients& coefficients);

  // Writes the change of every row per day.
  void apply(const double* state, const Exposure<const double>& exposure, double* change) const;

  // People a day along one transition, for `count` cells from `first`; at most kTile.
  void flow(size_t t, const double* state, const Exposure<const double>& exposure, size_t first,
            size_t count, double* out) const;

  // `flows_bar`, if given, is the gradient by each transition's flow: transition × cell.
  void pull_back(const double* state, const Exposure<const double>& exposure,
                 const double* change_bar, const double* flows_bar,
                 const Exposure<double>& exposure_bar, double* state_bar, Adjoints& adjoints) const;

 private:
  // A row that a transition drains (-1) or fills (+1).
  struct Effect {
    size_t row;
    double sign;
    bool first;  // no earlier transition touches the row
  };

  // Calls sink(i, flow) for each cell of a tile.
  template <class Sink>
  void each_flow(size_t t, const double* state, const Exposure<const double>& exposure,
                 size_t first, size_t count, double* scratch, Sink sink) const;
  template <size_t Rows>
  void add_flow(size_t t, std::span<const Effect, Rows> effects, const double* state,
                const Exposure<const double>& exposure, size_t first, size_t count,
                double* change) const;

  const Model& model_;
  const Layout& layout_;
  const Coefficients& coefficients_;
  std::vector<std::vector<Effect>> effects_;
  std::vector<size_t> everyone_, untouched_;
};

}  // namespace pendler
