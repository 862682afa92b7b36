// Moves and ageing in a stochastic run: whole people, drawn, and none lost or gained.
#pragma once

#include "dynamics/equations.hpp"
#include "solvers/random.hpp"

namespace pendler {

class Migration {
 public:
  explicit Migration(Equations& equations);

  // `luck` has each cell's random numbers for this step.
  void step(double* state, double length, const Random* luck);

 private:
  // Draws the leavers of a tile, whose chances are in chance_, and takes them from `people`.
  void draw(size_t count, const Random* luck, std::uint64_t purpose, double* people);
  void send(size_t first, size_t count);

  Transport& transport_;
  const Layout& layout_;
  const std::vector<double>& ageing_;
  Array arriving_;
  std::array<Random, kTile> streams_;
  alignas(64) std::array<double, kTile> chance_, leavers_;
};

}  // namespace pendler
