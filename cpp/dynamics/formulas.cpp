#include "dynamics/formulas.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/vectors.hpp"

namespace pendler {
namespace {

// A rate that tends to zero may cross it by the solver's error: this share of its largest value.
constexpr double kSlack = 1e-5;

bool reads_steps(Op op) { return op > Op::people; }

}  // namespace

Formulas::Formulas(const Problem& problem, const Layout& layout, Coefficients& coefficients)
    : largest(problem.model.transitions.size() + problem.model.contacts.size()),
      model_(problem.model),
      layout_(layout),
      coefficients_(coefficients),
      by_cell_(model_.program.empty() ? 0 : layout.cells),
      by_place_(model_.program.empty() ? 0 : layout.places) {
  const auto uniform = problem.uniform_steps();
  for (const auto& [op, operands] : model_.program) {
    Step step{uniform[steps_.size()] ? layout.lanes : layout.places,
              false,
              op == Op::table || op == Op::people,
              Array(op == Op::table ? 0 : layout.places),
              {}};
    for (size_t k = 0; reads_steps(op) && k < operands.size(); ++k) {
      steps_[operands[k]].spread |= steps_[operands[k]].count < step.count;
      step.varies |= steps_[operands[k]].varies;
    }
    if (op >= Op::if_positive && std::ranges::count(switches, operands[0], &Switch::step) == 0) {
      switches.push_back({operands[0], Array(layout.places, std::nan("")), Array(layout.places)});
      steps_[operands[0]].spread = steps_[operands[0]].count < layout.places;
    }
    steps_.push_back(std::move(step));
  }
  size_t rate = 0;
  auto add_output = [&](const auto& each) {
    if (each.formula) outputs_.push_back({rate, *each.formula});
    ++rate;
  };
  std::ranges::for_each(model_.transitions, add_output);
  std::ranges::for_each(model_.contacts, add_output);
}

void Formulas::evaluate(double time, const double* state) {
  for (size_t at = 0; at < steps_.size(); ++at) compute(at, time, state);
  const size_t transitions = model_.transitions.size();
  for (const auto& [rate, at] : outputs_) {
    const double* values = steps_[at].values;
    const bool uniform = steps_[at].count < layout_.places;
    if (rate >= transitions) {
      double* contacts = coefficients_.contacts[rate - transitions].data();
      if (uniform) repeat_lanes(layout_.places, layout_.lanes, values, contacts);
      if (!uniform) std::copy_n(values, layout_.places, contacts);
      coefficients_.scale_by_transmission(contacts);
      continue;
    }
    if (uniform && !coefficients_.rates[rate].uniform) {
      repeat_lanes(layout_.places, layout_.lanes, values, by_place_.data());
      values = by_place_.data();
    }
    coefficients_.set_rate(rate, values);
  }
}

void Formulas::compute(size_t at, double time, const double* state) {
  const auto& [op, operands] = model_.program[at];
  Step& step = steps_[at];
  if (op == Op::table) return void(step.values = coefficients_.terms[operands[0]].data());
  double* out = step.own.data();
  step.values = out;
  const double* a = reads_steps(op) ? values(operands.front()) : nullptr;
  const double* b = reads_steps(op) ? values(operands.back()) : nullptr;
  auto apply = [&](auto function) {
    each(step.count, [=](size_t i) { out[i] = function(a[i], b[i]); });
  };
  switch (op) {
    case Op::table:
    case Op::time:
      std::fill_n(out, step.count, time);
      break;
    case Op::people:  // a solver's trial states may dip below zero
      a = sum_rows(layout_.cells, layout_.stride, state, operands, by_cell_.data());
      a = b = layout_.sum_by_place(a, by_place_.data());
      apply([](double x, double) { return x > 0 ? x : 0; });
      break;
    case Op::total:
      layout_.sum_over_groups(a, out);
      break;
      // clang-format off
    case Op::add: apply([](double x, double y) { return x + y; }); break;
    case Op::subtract: apply([](double x, double y) { return x - y; }); break;
    case Op::multiply: apply([](double x, double y) { return x * y; }); break;
    case Op::divide: apply([](double x, double y) { return x / (x == 0 && y == 0 ? 1 : y); }); break;
    case Op::power: apply([](double x, double y) { return std::pow(x, y); }); break;
    case Op::min: apply([](double x, double y) { return x <= y || x != x ? x : y; }); break;
    case Op::max: apply([](double x, double y) { return x >= y || x != x ? x : y; }); break;
    case Op::exp: apply([](double x, double) { return std::exp(x); }); break;
    case Op::log: apply([](double x, double) { return std::log(x); }); break;
    case Op::sqrt: apply([](double x, double) { return std::sqrt(x); }); break;
    case Op::sin: apply([](double x, double) { return std::sin(x); }); break;
    case Op::cos: apply([](double x, double) { return std::cos(x); }); break;
    case Op::tanh: apply([](double x, double) { return std::tanh(x); }); break;
    // clang-format on
    case Op::if_positive:
    case Op::if_not_negative:
      choose(at);
  }
  if (step.spread) repeat_lanes(layout_.places, layout_.lanes, out, out);
}

// The branch that is not taken may be infinite, so it is never multiplied by a zero.
void Formulas::choose(size_t at) {
  const auto& [op, operands] = model_.program[at];
  const Switch& condition = *std::ranges::find(switches, operands[0], &Switch::step);
  each(steps_[at].count,
       [gap = values(operands[0]), yes = values(operands[1]), no = values(operands[2]),
        given = condition.share.data(), width = condition.width.data(), out = steps_[at].own.data(),
        at_zero = op == Op::if_not_negative ? 1.0 : 0.0](size_t i) {
         double share = gap[i] > 0 ? 1 : gap[i] == 0 ? at_zero : 0;
         share = width[i] > 0 ? 0.5 + gap[i] / width[i] : share;
         share = given[i] == given[i] ? given[i] : share;
         const double chosen = share >= 1  ? yes[i]
                               : share > 0 ? no[i] + share * (yes[i] - no[i])
                                           : no[i];
         out[i] = gap[i] == gap[i] ? chosen : gap[i];
       });
}

std::optional<BadRate> Formulas::fault(double time) {
  for (const auto& [rate, at] : outputs_) {
    const double *value = values(at), least = -kSlack * largest[rate] - 1e-12;
    auto size = [=](size_t i) { return value[i] >= least && value[i] < 1e300 ? value[i] : 1e300; };
    if (const double most = pendler::largest(steps_[at].count, size); most < 1e300) {
      largest[rate] = std::max(largest[rate], most);
      continue;
    }
    for (size_t i = 0;; ++i) {
      if (size(i) == 1e300)
        return BadRate{rate, i % layout_.lanes, i / layout_.lanes, time, value[i]};
    }
  }
  return {};
}

void Formulas::pull_back(double* state_bar, Adjoints& adjoints) {
  for (Step& step : steps_) step.bar.assign(layout_.places, 0.0);
  const size_t transitions = model_.transitions.size();
  for (const auto& [rate, at] : outputs_) {
    Array& bar = rate < transitions ? adjoints.rates[rate] : adjoints.contacts[rate - transitions];
    double* into = steps_[at].bar.data();
    if (rate >= transitions) coefficients_.scale_by_transmission(bar.data());
    if (rate < transitions && model_.transitions[rate].counts_people()) {
      const double* by_place = values(at);
      if (steps_[at].count < layout_.places) {
        by_place = by_place_.data(), std::ranges::fill(by_place_, *values(at));
      }
      layout_.pull_back_split(by_place, bar.data(), into, Adjoints::wanted(adjoints.shares));
    } else {
      add(layout_.places, 1,
          rate < transitions ? layout_.sum_by_place(bar.data(), by_place_.data()) : bar.data(),
          into);
    }
    std::ranges::fill(bar, 0.0);
  }
  for (size_t at = steps_.size(); at-- > 0;) {
    if (steps_[at].varies) pull_back_step(at, state_bar, adjoints);
  }
}

// The gradient by a uniform step is gathered in its first place.
void Formulas::pull_back_step(size_t at, double* state_bar, Adjoints& adjoints) {
  const Op op = model_.program[at].op;  // Clang's lambdas cannot capture a structured binding
  const auto& operands = model_.program[at].operands;
  Step& step = steps_[at];
  double* bar = step.bar.data();
  if (step.count < layout_.places) bar[0] = std::reduce(step.bar.begin(), step.bar.end());
  if (op == Op::table) return add(step.count, 1, bar, adjoints.terms[operands[0]].data());
  if (op == Op::people) {
    for (size_t row : operands) layout_.add_to_cells(bar, state_bar + row * layout_.stride);
    return;
  }
  const double *a = values(operands.front()), *b = values(operands.back()), *out = step.values;
  // Slopes that are infinite, as of a root at 0, or that belong to a branch not taken, count as 0.
  auto pass = [&](size_t operand, auto slope) {
    Step& to = steps_[operands[operand]];
    if (!to.varies) return;
    each(step.count, [=, into = to.bar.data()](size_t i) {
      const double gain = bar[i] * slope(a[i], b[i], out[i]);
      into[i] += std::abs(gain) < 1e300 ? gain : 0;
    });
  };
  auto one = [](double, double, double) { return 1.0; };
  switch (op) {
    case Op::total:
      layout_.sum_over_groups(bar, bar);
      return pass(0, one);
    case Op::add:
      return pass(0, one), pass(1, one);
    case Op::subtract:
      return pass(0, one), pass(1, [](double, double, double) { return -1.0; });
    case Op::multiply:
      pass(0, [](double, double y, double) { return y; });
      return pass(1, [](double x, double, double) { return x; });
    case Op::divide:
      pass(0, [](double, double y, double) { return 1 / y; });
      return pass(1, [](double, double y, double z) { return -z / y; });
    case Op::power:
      pass(0, [](double x, double y, double) { return y * std::pow(x, y - 1); });
      return pass(1, [](double x, double, double z) { return z * std::log(x); });
    case Op::min:
    case Op::max:
      pass(0, [](double x, double, double z) { return z == x ? 1.0 : 0.0; });
      return pass(1, [](double x, double, double z) { return z == x ? 0.0 : 1.0; });
    case Op::exp:
      return pass(0, [](double, double, double z) { return z; });
    case Op::log:
      return pass(0, [](double x, double, double) { return 1 / x; });
    case Op::sqrt:
      return pass(0, [](double, double, double z) { return 0.5 / z; });
    case Op::sin:
      return pass(0, [](double x, double, double) { return std::cos(x); });
    case Op::cos:
      return pass(0, [](double x, double, double) { return -std::sin(x); });
    case Op::tanh:
      return pass(0, [](double, double, double z) { return 1 - z * z; });
    default:
      const bool at_zero = op == Op::if_not_negative;
      auto taken = [=](double gap) { return gap > 0 || (gap == 0 && at_zero) ? 1.0 : 0.0; };
      pass(1, [=](double gap, double, double) { return taken(gap); });
      pass(2, [=](double gap, double, double) { return 1 - taken(gap); });
  }
}

}  // namespace pendler
