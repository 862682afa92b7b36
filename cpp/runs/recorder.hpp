// Keeps what was asked for from the state at each stop.
#pragma once

#include "dynamics/layout.hpp"

namespace pendler {

enum Status : std::uint8_t {
  kNegative = 1,            // people were negative beyond rounding, or not finite
  kTooFewSusceptibles = 2,  // for an import
};

// The caller's memory, for some of the stops. Every array starts with an axis of members.
struct Output {
  size_t first_stop, stops, first_slot, slots, days;
  std::vector<double*> series;                      // by record: slot × series_width(), or null
  double* totals;                                   // record × stop; counters are cumulative
  double *peak, *peak_time, *arrival, *infections;  // region, since day 0
  double* fastest;                                  // the largest of each rate, as in BadRate
  std::uint8_t* triggered;                          // whole day × region, or null
  std::uint8_t* in_force;  // the triggers of each region at the last stop, or null
  std::uint8_t* status;
};

// How many numbers a regional record has at one time.
size_t series_width(const Problem& problem);

class Recorder {
 public:
  Recorder(const Problem& problem, const Layout& layout);

  void attach(const Output& output, size_t first_member);
  void start(const double* state);
  void remember(std::vector<std::span<double>>& memory);
  void observe(size_t stop, const double* state);
  void observe_triggers(double day, const std::uint8_t* variants);
  void flag(Status status);
  void finish(const std::vector<double>& largest_rates, const std::uint8_t* variants);

  // Adds the gradient by a stop's series to that by its state, which is laid out as `full`. Needs
  // Detail::group and no subset.
  void pull_back(size_t stop, const std::vector<const double*>& series_bar, const Layout& full,
                 size_t slots, double* state_bar);

  // The sum of some rows by region and lane. It lasts until the next call.
  const double* by_region(const double* state, std::span<const size_t> rows);

 private:
  bool counts(const Record& record) const { return record.rows[0] >= problem_.model.compartments; }
  const double* sum_groups(const double* by_place);
  void check(const double* state);
  void summarise(double time, const double* state);
  void keep(size_t record, size_t slot, const double* by_cell);

  const Problem& problem_;
  const Layout& layout_;
  const size_t width_;
  const std::vector<size_t> everyone_, infections_row_;
  const Output* output_ = nullptr;
  size_t first_member_ = 0, members_ = 0;
  Array cells_, places_, regions_, least_;
  Array peak_, peak_time_, arrival_, infections_;
  std::vector<Array> counted_;  // by record, at the last slot
};

}  // namespace pendler
