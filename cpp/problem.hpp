// Everything that the core is told about a run, as plain data.
//
// A place is one group in one region. Rates are constant within a regime, and a run goes from
// stop to stop: every time at which a regime begins, cases are imported or the state is looked at.
#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <optional>

#include "kernels/sparse.hpp"

namespace pendler {

struct Meetings;

// People from home (row) to elsewhere (column), prepared once and shared between runs.
struct Graph {
  explicit Graph(Csr commuters);
  size_t regions() const { return outgoing.csr.size(); }

  Sparse incoming, outgoing;
  mutable std::vector<std::shared_ptr<const Meetings>> meetings;  // those built last
  mutable std::mutex guard;                                       // of `meetings`

 private:
  Graph(Csr&& commuters, Csr&& transpose);
};

// Numbers by trigger combination, regime, member, group and region. An axis of one is shared.
struct Table {
  enum Axis { variant, regime, member, group, region };
  std::array<size_t, 5> shape;
  std::vector<double> values;

  size_t stride(Axis axis) const;
  bool uniform() const { return shape[variant] * shape[group] * shape[region] == 1; }
};

// One step of the program for the rates that read time or state. Each gives a number by place.
enum class Op {
  table,   // Rates::terms[operand]
  time,    // days since day 0
  people,  // the sum of the compartments in `operands`; those of all others are earlier steps
  total,   // the sum over the groups of a region
  add,
  subtract,
  multiply,
  divide,  // 0 / 0 is 0, as for a share of an empty place
  power,
  min,
  max,
  exp,
  log,
  sqrt,
  sin,
  cos,
  tanh,
  if_positive,      // the second operand if the first is above 0, and otherwise the third
  if_not_negative,  // likewise
};

struct Instruction {
  Op op;
  std::vector<size_t> operands;
};

enum class Flow {
  infection,  // rate × force × source
  rate,       // rate × source
  birth,      // rate × everyone
  fixed,      // rate, but at most the whole source in a day
  unmet,      // what `fixed` falls short by; it is only counted, and moves nobody
};

struct Transition {
  Flow kind;
  std::optional<size_t> source, target;
  std::vector<size_t> counters;  // rows of the state that add up this flow
  size_t force;
  std::optional<size_t> formula;  // the instruction that gives the rate, in place of its table

  bool counts_people() const { return kind == Flow::fixed || kind == Flow::unmet; }
};

// Compartments that add to a force of infection, at one contact rate.
struct Contact {
  size_t force;
  std::vector<size_t> rows;
  std::optional<size_t> formula;
};

// A state has one row per compartment, then one per counter. Counter 0 counts infections.
struct Model {
  size_t compartments, counters;
  std::vector<size_t> infectious, infected;  // the people whose peak and arrival are recorded
  std::vector<size_t> stay_home, not_people;
  std::vector<Transition> transitions;
  std::vector<Contact> contacts;
  std::vector<Instruction> program;
  // Compartments that can grow from next to nothing together, such as the infected of a strain.
  std::vector<std::vector<size_t>> families;
  size_t susceptible;  // holds everyone who starts in no other compartment

  size_t rows() const { return compartments + counters; }
  size_t forces() const;
  bool is_person(std::optional<size_t> compartment) const;
  bool travels(size_t compartment) const;
  std::vector<size_t> people() const;
  std::vector<size_t> travellers() const;
};

enum class Coupling { commuting, cohorts, net_flow };

// The three sets of links. Visitors come home again, and those who move do not.
enum Layer { kCommuters, kVisits, kMoves, kLayers };

struct Route {
  size_t graph;
  std::vector<size_t> restrictions;
  bool operator==(const Route&) const = default;
};

// A layer is in use in every regime, or in none.
using Regime = std::array<std::optional<Route>, kLayers>;

struct Mixing {
  Coupling coupling;
  std::vector<std::shared_ptr<const Graph>> graphs;  // the network's own commuters first
  std::vector<Restriction> restrictions;
  size_t groups;
  std::vector<double> contacts;      // row: whose contacts; column: with whom
  std::vector<double> propensity;    // by place: the share of its people that one commuter is
  std::vector<double> per_resident;  // and that one visitor is
  std::vector<double> ageing;        // a day, from each group but the last; empty for none

  bool mixes() const { return groups > 1 || contacts[0] != 1; }
};

struct Rates {
  std::vector<Table> transitions, contacts;  // as Model::transitions and Model::contacts
  std::vector<Table> terms;                  // of the program
  Table away, mobility, drift, travel;
  Table remote;        // the weight by day of those whom a mobility below 1 keeps at home
  Table transmission;  // a factor on every contact rate, which has no gradient

  bool scales_contacts() const { return transmission.values != std::vector{1.0}; }
};

struct Stop {
  double time;
  size_t regime;               // from here on
  std::optional<size_t> slot;  // in the output, if this time is kept
};

// An exact number of people who change compartment at a stop.
struct Import {
  size_t stop, place, source, target;
  double people;
  std::vector<size_t> counters;
  std::vector<double> factors = {};  // by member, or none; lanes past the last member repeat it

  double people_of(size_t member) const {
    return factors.empty() ? people : people * factors[std::min(member, factors.size() - 1)];
  }
};

// Looked at on whole days. Trigger k sets bit k of a region's variant while it lasts.
struct Trigger {
  std::vector<size_t> rows;
  size_t window;                     // days, over which a counter is added up
  std::vector<double> above, below;  // people, by region: where it begins, and lifts; or no `below`
  double duration;
  size_t lag;  // days from each decision to its effect
  double mobility, travel;

  double factor(Layer layer) const { return layer == kCommuters ? mobility : travel; }
};

struct Timeline {
  std::vector<Regime> regimes;
  std::vector<Stop> stops;
  std::vector<Import> imports;  // in the order of their stops
  std::vector<Trigger> triggers;

  size_t slots() const;
  bool has(Layer layer) const { return regimes.front()[layer].has_value(); }
  bool triggers_scale(Layer layer) const;
};

enum class Method { euler, heun, rk4, adaptive, stochastic };

struct Solver {
  Method method;
  double step;  // the longest, in days; for `adaptive`, the first
  double tolerance;
  std::uint64_t seed, first_member;
  std::vector<std::uint64_t> keys;  // by region: names its stream of random numbers
};

// A sum of compartments, or one counter, whose increase since the last slot is what is kept.
struct Record {
  std::vector<size_t> rows;
  bool regional;  // otherwise only its total is kept
};

enum class Detail { region, group, pair };

struct Recording {
  std::vector<Record> records;
  std::vector<size_t> regions;  // those kept; empty for all
  Detail detail;
  double arrival;  // people infected by the time that the epidemic counts as arrived
};

struct Problem {
  Model model;
  Mixing mixing;
  Rates rates;
  std::vector<Table> initial;  // by compartment
  Timeline timeline;
  Solver solver;
  Recording recording;
  size_t members;

  size_t regions() const { return mixing.graphs.front()->regions(); }
  bool steady() const;    // the number of people in each place never changes, and all may travel
  size_t inputs() const;  // the compartments from here on only fill, and no rate reads them
  bool rough() const;     // float32 products with the commuters pay, and are well within tolerance
  std::vector<char> uniform_steps() const;  // by instruction: it is the same in every place

  // Throws std::invalid_argument unless every size and index fits. The core relies on it.
  void validate() const;
};

}  // namespace pendler
