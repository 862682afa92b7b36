// The rates in force, laid out like the state.
#pragma once

#include "dynamics/layout.hpp"

namespace pendler {

// Transitions run tile by tile, so that a tile's rows stay in the fastest cache.
inline constexpr size_t kTile = 512;

// A transition's rate by cell. One that is the same everywhere is a single tile.
struct Rate {
  Array values;
  bool uniform;

  const double* from(size_t offset) const { return values.data() + (uniform ? 0 : offset); }
  double at(size_t cell) const { return values[uniform ? cell % kTile : cell]; }
};

// Which part of each table applies.
struct Selection {
  size_t first_member = 0, regime = 0;
  const std::uint8_t* variants = nullptr;  // by region and lane
};

class Coefficients {
 public:
  Coefficients(const Problem& problem, const Layout& layout);

  void load(const Selection& selection);

  // Writes a table by place. Lanes past the last member repeat it.
  void read(const Table& table, const Selection& selection, double* out) const;

  void set_rate(size_t transition, const double* by_place);
  void scale_by_transmission(double* by_place) const;

  std::vector<Rate> rates;
  Array away;                   // by cell
  std::vector<Array> contacts;  // by place, as are the rest
  std::vector<Array> terms;
  Array mobility, drift, travel, remote;
  Array transmission;  // already in `contacts`; empty where it is 1

 private:
  const Problem& problem_;
  const Layout& layout_;
  Array by_place_;
  std::optional<size_t> loaded_member_;
};

}  // namespace pendler
