#include "runs/trace.hpp"

#include <stdexcept>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

const std::atomic<bool> kNotCancelled = false;

const Problem& traceable(const Problem& problem) {
  if (problem.solver.method > Method::rk4 || problem.members != 1 ||
      !problem.timeline.triggers.empty() || problem.recording.detail != Detail::group ||
      !problem.recording.regions.empty() || problem.timeline.stops.size() < 2 ||
      problem.rates.scales_contacts()) {
    throw std::invalid_argument(
        "a trace needs one member, fixed steps, no triggers, no factor on transmission, and every "
        "group and region kept");
  }
  return problem;
}

}  // namespace

Trace::Trace(const Problem& problem, Purpose purpose, Tape& tape)
    : problem_(traceable(problem)),
      equations_(problem, 1, purpose),
      layout_(equations_.layout),
      stepper_(equations_),
      recorder_(problem, stepper_.view),
      tape_(tape),
      slots_(problem.timeline.slots()),
      state_bar_(layout_.size),
      by_place_(layout_.places) {
  const auto& stops = problem.timeline.stops;
  for (size_t s = 0; s + 1 < stops.size(); ++s) {
    const double interval = stops[s + 1].time - stops[s].time;
    const size_t count = steps_within(interval, problem.solver.step);
    if (steps_.size() + count > 50'000'000) throw std::invalid_argument("too many steps to trace");
    for (size_t k = 0; k < count; ++k) {
      const double length = interval / double(count);
      steps_.push_back({s, stops[s].time + double(k) * length, length, k == 0});
    }
  }
  const size_t per_step = stepper_.tape_size();
  const auto leanest = size_t(std::sqrt(double(steps_.size() * layout_.size) / double(per_step)));
  stretch_ = std::clamp(std::max(tape.budget / sizeof(double) / per_step, leanest), size_t{1},
                        steps_.size());
  checkpoints_.assign((steps_.size() - 1) / stretch_ + 1, Array(layout_.size));
  if (tape.numbers.size() < stretch_ * per_step) tape.numbers.resize(stretch_ * per_step);
  for (const Import& import : problem.timeline.imports) {
    emptied_.emplace_back(layout_.first_cell(import.place + 1) - layout_.first_cell(import.place));
  }
}

std::span<const Import> Trace::imports_at(size_t stop) const {
  const auto found = std::ranges::equal_range(problem_.timeline.imports, stop, {}, &Import::stop);
  return {found.begin(), found.end()};
}

void Trace::arrive(size_t stop, bool recording) {
  for (const Import& import : imports_at(stop)) {
    const double* source = stepper_.state() + import.source * layout_.stride;
    auto& emptied = emptied_[&import - problem_.timeline.imports.data()];
    for (size_t k = 0, cell = layout_.first_cell(import.place); k < emptied.size(); ++k, ++cell) {
      emptied[k] = source[cell] < import.people_of(0) * layout_.share(cell);
    }
    if (stepper_.admit(import) && recording) recorder_.flag(kTooFewSusceptibles);
  }
  if (recording) recorder_.observe(stop, stepper_.observed());
}

void Trace::enter(size_t regime) {
  if (regime_ != regime) equations_.enter(regime);
  regime_ = regime;
}

void Trace::run_stretch(size_t stretch, bool recording, Watch& watch) {
  taped_.reset();
  for (size_t k = stretch * stretch_; k < std::min((stretch + 1) * stretch_, steps_.size()); ++k) {
    if (steps_[k].at_stop) arrive(steps_[k].stop, recording);
    enter(problem_.timeline.stops[steps_[k].stop].regime);
    stepper_.step(steps_[k].time, steps_[k].length, tape_of(k));
    watch.tick(layout_.size);
  }
  taped_ = stretch;
}

void Trace::forward(const Output& output, const Poll& poll) {
  [[maybe_unused]] const FlushSubnormals flush;
  Watch watch(kNotCancelled, &poll);
  equations_.select(0);
  stepper_.start();
  recorder_.attach(output, 0);
  recorder_.start(stepper_.observed());
  for (size_t stretch = 0; stretch < checkpoints_.size(); ++stretch) {
    std::copy_n(stepper_.state(), layout_.size, checkpoints_[stretch].data());
    run_stretch(stretch, true, watch);
  }
  arrive(problem_.timeline.stops.size() - 1, true);
  recorder_.finish(equations_.formulas.largest, nullptr);
}

void Trace::backward(const std::vector<const double*>& series_bar, const Gradient& gradient,
                     const Poll& poll) {
  [[maybe_unused]] const FlushSubnormals flush;
  Watch watch(kNotCancelled, &poll);
  const auto& stops = problem_.timeline.stops;
  prepare_adjoints(gradient);
  pull_back_stop(stops.size() - 1, series_bar, gradient);

  for (size_t k = steps_.size(); k-- > 0;) {
    if (const size_t stretch = k / stretch_; taped_ != stretch) {
      std::ranges::copy(checkpoints_[stretch], stepper_.state());
      run_stretch(stretch, false, watch);
    }
    const Step& step = steps_[k];
    enter(stops[step.stop].regime);
    stepper_.pull_back(step.time, step.length, tape_of(k), state_bar_.data(), adjoints_);
    watch.tick(layout_.size);
    if (!step.at_stop) continue;
    pull_back_stop(step.stop, series_bar, gradient);
    if (k == 0 || stops[step.stop - 1].regime != *regime_) hand_over(gradient);
  }

  double* share_bar = Adjoints::wanted(adjoints_.shares);
  for (size_t c = 0; c < problem_.model.compartments; ++c) {
    equations_.coefficients.read(problem_.initial[c], {}, by_place_.data());
    layout_.pull_back_split(by_place_.data(), state_bar_.data() + c * layout_.stride,
                            gradient.initial + c * layout_.places, share_bar);
  }
  if (!gradient.links) return;
  std::ranges::copy(adjoints_.links, gradient.links);
  layout_.pull_back_shares(share_bar, gradient.links);
}

void Trace::prepare_adjoints(const Gradient& gradient) {
  auto zeros = [](bool wanted, size_t count) { return Array(wanted ? count : 0); };
  const bool shares = gradient.links && layout_.pairs();
  adjoints_ = equations_.adjoints();
  adjoints_.away = zeros(gradient.away, layout_.cells);
  adjoints_.mobility = zeros(gradient.mobility, layout_.places);
  adjoints_.travel = zeros(gradient.travel, layout_.places);
  adjoints_.remote = zeros(gradient.remote, layout_.places);
  adjoints_.links = zeros(gradient.links, problem_.mixing.graphs[0]->outgoing.csr.values.size());
  adjoints_.shares = zeros(shares, layout_.cells);
  for (size_t t = 0; t < gradient.transitions.size(); ++t) {
    const bool split = problem_.model.transitions[t].counts_people() && shares;
    if (gradient.transitions[t] || split) adjoints_.rates[t].resize(layout_.cells);
  }
  std::ranges::fill(state_bar_, 0.0);
}

void Trace::pull_back_stop(size_t stop, const std::vector<const double*>& series_bar,
                           const Gradient& gradient) {
  recorder_.pull_back(stop, series_bar, layout_, slots_, state_bar_.data());
  const auto imports = imports_at(stop);
  for (auto import = imports.rbegin(); import != imports.rend(); ++import) {
    double* source_bar = state_bar_.data() + import->source * layout_.stride;
    const size_t number = &*import - problem_.timeline.imports.data();
    const auto& emptied = emptied_[number];
    for (size_t k = 0, cell = layout_.first_cell(import->place); k < emptied.size(); ++k, ++cell) {
      double gain = state_bar_[import->target * layout_.stride + cell];
      for (size_t counter : import->counters) gain += state_bar_[counter * layout_.stride + cell];
      if (emptied[k]) {
        source_bar[cell] = gain;
        continue;
      }
      gain -= source_bar[cell];
      gradient.imports[number] += import->people * layout_.share(cell) * gain;
      if (!adjoints_.shares.empty()) adjoints_.shares[cell] += import->people_of(0) * gain;
    }
  }
}

// Moves what added up during the current regime into its part of the gradient.
void Trace::hand_over(const Gradient& gradient) {
  const size_t places = layout_.places, offset = *regime_ * places;
  auto move = [&](Array& bar, bool by_cell, double* out) {
    if (out) {
      add(places, 1, by_cell ? layout_.sum_by_place(bar.data(), by_place_.data()) : bar.data(),
          out + offset);
    }
    std::ranges::fill(bar, 0.0);
  };
  for (size_t t = 0; t < adjoints_.rates.size(); ++t) {
    Array& bar = adjoints_.rates[t];
    double* out = gradient.transitions[t];
    if (problem_.model.transitions[t].formula) continue;
    if (problem_.model.transitions[t].counts_people() && !bar.empty()) {
      equations_.coefficients.read(problem_.rates.transitions[t], equations_.selection(),
                                   by_place_.data());
      layout_.pull_back_split(by_place_.data(), bar.data(), out ? out + offset : nullptr,
                              Adjoints::wanted(adjoints_.shares));
      out = nullptr;
    }
    move(bar, true, out);
  }
  for (size_t k = 0; k < adjoints_.contacts.size(); ++k) {
    move(adjoints_.contacts[k], false, gradient.contacts[k]);
  }
  for (size_t k = 0; k < adjoints_.terms.size(); ++k)
    move(adjoints_.terms[k], false, gradient.terms[k]);
  move(adjoints_.away, true, gradient.away);
  move(adjoints_.mobility, false, gradient.mobility);
  move(adjoints_.travel, false, gradient.travel);
  move(adjoints_.remote, false, gradient.remote);
}

}  // namespace pendler
