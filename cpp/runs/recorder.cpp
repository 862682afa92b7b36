#include "runs/recorder.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();

}  // namespace

size_t series_width(const Problem& problem) {
  const Recording& recording = problem.recording;
  if (recording.detail == Detail::pair) return Layout(problem, 1).cells;
  const size_t regions = recording.regions.empty() ? problem.regions() : recording.regions.size();
  return recording.detail == Detail::group ? problem.mixing.groups * regions : regions;
}

Recorder::Recorder(const Problem& problem, const Layout& layout)
    : problem_(problem),
      layout_(layout),
      width_(series_width(problem)),
      everyone_(problem.model.people()),
      infections_row_{problem.model.compartments},
      cells_(layout.cells),
      places_(layout.places),
      regions_(layout.regions * layout.lanes),
      least_(layout.cells),
      peak_(regions_),
      peak_time_(regions_),
      arrival_(regions_),
      infections_(regions_) {
  for (const Record& record : problem.recording.records) {
    counted_.emplace_back(record.regional && counts(record) ? width_ * layout.lanes : 0);
  }
}

void Recorder::attach(const Output& output, size_t first_member) {
  output_ = &output, first_member_ = first_member;
  members_ = std::min(layout_.lanes, problem_.members - first_member);
  std::fill_n(output.status + first_member, members_, 0);
}

void Recorder::remember(std::vector<std::span<double>>& memory) {
  memory.insert(memory.end(), {least_, peak_, peak_time_, arrival_, infections_});
  memory.insert(memory.end(), counted_.begin(), counted_.end());
}

void Recorder::start(const double* state) {
  // The adaptive solver answers for its own error, which may cross zero.
  const Solver& solver = problem_.solver;
  const double slack = solver.method == Method::adaptive ? 100 * solver.tolerance : 1e-9;
  const double* people = sum_rows(layout_.cells, layout_.stride, state, everyone_, least_.data());
  combine(layout_.cells, {{{-slack, people}}}, least_.data());
  std::ranges::fill(peak_, -kNever), std::ranges::fill(arrival_, kNever);
  for (Array& counted : counted_) std::ranges::fill(counted, 0.0);
}

void Recorder::flag(Status status) {
  for (size_t lane = 0; lane < members_; ++lane) output_->status[first_member_ + lane] |= status;
}

const double* Recorder::sum_groups(const double* by_place) {
  if (layout_.groups == 1) return by_place;
  std::copy_n(by_place, regions_.size(), regions_.data());
  for (size_t group = 1; group < layout_.groups; ++group) {
    add(regions_.size(), 1, by_place + group * regions_.size(), regions_.data());
  }
  return regions_.data();
}

const double* Recorder::by_region(const double* state, std::span<const size_t> rows) {
  const double* by_cell = sum_rows(layout_.cells, layout_.stride, state, rows, cells_.data());
  return sum_groups(layout_.sum_by_place(by_cell, places_.data()));
}

void Recorder::observe(size_t stop, const double* state) {
  const auto& stops = problem_.timeline.stops;
  const auto& records = problem_.recording.records;
  check(state);
  summarise(stops[stop].time, state);
  for (size_t r = 0; r < records.size(); ++r) {
    const double* by_cell =
        sum_rows(layout_.cells, layout_.stride, state, records[r].rows, cells_.data());
    double totals[kMostLanes];
    sum_lanes(layout_.cells, layout_.lanes, by_cell, totals);
    for (size_t lane = 0; lane < members_; ++lane) {
      output_->totals[((first_member_ + lane) * records.size() + r) * output_->stops + stop -
                      output_->first_stop] = totals[lane];
    }
    if (records[r].regional && stops[stop].slot)
      keep(r, *stops[stop].slot - output_->first_slot, by_cell);
  }
}

void Recorder::check(const double* state) {
  for (size_t c : everyone_) {
    auto wrong = [=, people = state + c * layout_.stride, least = least_.data()](size_t i) {
      return ((people[i] >= least[i]) & (people[i] < 1e100)) ? 0.0 : 1.0;
    };
    if (largest(layout_.cells, wrong) == 0) continue;
    for (size_t i = 0; i < layout_.cells; ++i) {
      const size_t lane = i % layout_.lanes;
      if (lane < members_ && wrong(i) != 0) output_->status[first_member_ + lane] |= kNegative;
    }
  }
}

void Recorder::summarise(double time, const double* state) {
  const size_t count = regions_.size();
  double *peak = peak_.data(), *peak_time = peak_time_.data(), *arrival = arrival_.data();
  const double* infectious = by_region(state, problem_.model.infectious);
  each(count, [=](size_t i) {
    const double now = infectious[i], most = peak[i], when = peak_time[i];
    peak_time[i] = now > most ? time : when;
    peak[i] = now > most ? now : most;
  });
  std::copy_n(by_region(state, infections_row_), count, infections_.data());
  const double *infected = by_region(state, problem_.model.infected), *ever = infections_.data();
  each(count, [=, enough = problem_.recording.arrival](size_t i) {
    const double now = ((infected[i] >= enough) | (ever[i] >= enough)) ? time : kNever;
    const double before = arrival[i];
    arrival[i] = now < before ? now : before;
  });
}

void Recorder::keep(size_t record, size_t slot, const double* by_cell) {
  const Recording& recording = problem_.recording;
  const double* values = by_cell;
  if (recording.detail != Detail::pair) values = layout_.sum_by_place(values, places_.data());
  if (recording.detail == Detail::region) values = sum_groups(values);
  // What is left below zero is rounding, except under net-flow, which really goes there.
  const double least = problem_.mixing.coupling == Coupling::net_flow ? -kNever : 0;
  const size_t lanes = layout_.lanes, chosen = recording.regions.size();

  for (size_t lane = 0; lane < members_; ++lane) {
    double* out =
        output_->series[record] + ((first_member_ + lane) * output_->slots + slot) * width_;
    if (chosen > 0) {
      for (size_t k = 0; k < width_; ++k) {
        out[k] =
            values[(k / chosen * layout_.regions + recording.regions[k % chosen]) * lanes + lane];
      }
    } else if (lanes > 1) {
      for (size_t k = 0; k < width_; ++k) out[k] = values[k * lanes + lane];
    }
    const double* in = chosen > 0 || lanes > 1 ? out : values;
    if (counted_[record].empty()) {
      each(width_, [=](size_t k) { out[k] = in[k] < least ? least : in[k]; });
    } else {
      auto increase = [=, counted = counted_[record].data() + lane](size_t k, size_t at) {
        const double gain = in[k] - counted[at];
        counted[at] = in[k];
        out[k] = gain < least ? least : gain;
      };
      if (lanes == 1) each(width_, [=](size_t k) { increase(k, k); });
      for (size_t k = 0; lanes > 1 && k < width_; ++k) increase(k, k * lanes);
    }
  }
}

void Recorder::observe_triggers(double day, const std::uint8_t* variants) {
  if (!output_->triggered) return;
  for (size_t lane = 0; lane < members_; ++lane) {
    auto* out = output_->triggered +
                ((first_member_ + lane) * output_->days + size_t(day)) * layout_.regions;
    for (size_t i = 0; i < layout_.regions; ++i) out[i] = variants[i * layout_.lanes + lane];
  }
}

void Recorder::finish(const std::vector<double>& largest_rates, const std::uint8_t* variants) {
  for (size_t lane = 0; lane < members_; ++lane) {
    std::ranges::copy(largest_rates,
                      output_->fastest + (first_member_ + lane) * largest_rates.size());
    for (size_t region = 0; region < layout_.regions; ++region) {
      const size_t from = region * layout_.lanes + lane;
      const size_t to = (first_member_ + lane) * layout_.regions + region;
      output_->peak[to] = peak_[from];
      output_->peak_time[to] = peak_[from] > 0 ? peak_time_[from] : std::nan("");
      output_->arrival[to] = arrival_[from] < kNever ? arrival_[from] : std::nan("");
      output_->infections[to] = infections_[from];
      if (variants) output_->in_force[to] = variants[from];
    }
  }
}

void Recorder::pull_back(size_t stop, const std::vector<const double*>& series_bar,
                         const Layout& full, size_t slots, double* state_bar) {
  const auto slot = problem_.timeline.stops[stop].slot;
  for (size_t r = 0; slot && r < series_bar.size(); ++r) {
    if (!series_bar[r]) continue;
    const Record& record = problem_.recording.records[r];
    const double* bar = series_bar[r] + *slot * width_;
    if (counts(record) && *slot + 1 < slots) {
      combine(width_, {{{1, bar}, {-1, bar + width_}}}, places_.data());
      bar = places_.data();
    }
    for (size_t row : record.rows) full.add_to_cells(bar, state_bar + row * full.stride);
  }
}

}  // namespace pendler
