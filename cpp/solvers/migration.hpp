// Moves and ageing in a stochastic run: whole people, drawn, and none lost or gained.
#pragma once

#include "dynamics/equations.hpp"
#include "solvers/random.hpp"

namespace pendler {

class Migration {
 public:
  explicit Migration(Equations& equations);

  // One step of one lane. `random` is that of the member and the step, and `keys` are by place.
  void step(double* state, double length, size_t lane, const Random& random,
            const std::vector<std::uint64_t>& keys);

  // Call once a step, before the lanes.
  void prepare(const double* state);

 private:
  void send(size_t place, double leavers, Random& random);

  Transport& transport_;
  const Layout& layout_;
  const std::vector<double>& ageing_;
  const double* per_trip_ = nullptr;
  Array arriving_;  // by place
};

}  // namespace pendler
