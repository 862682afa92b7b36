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

// Commuters from home (row) to work (column), prepared once and shared between runs.
struct Graph {
  explicit Graph(Csr commuters);
  size_t regions() const { return outgoing.csr().size(); }

  Sparse incoming, outgoing;
  mutable std::shared_ptr<const Meetings> meetings;  // those built last
  mutable std::mutex guard;                          // of `meetings`

 private:
  Graph(Csr&& commuters, Csr&& transpose);
};

// Numbers by trigger combination, regime, member, group and region. An axis of one is shared.
struct Table {
  enum Axis { variant, regime, member, group, region };
  std::array<size_t, 5> shape;
  std::vector<double> values;

  size_t stride(Axis axis) const;
};

enum class Flow {
  infection,  // rate × force × source
  rate,       // rate × source
  birth,      // rate × everyone
  fixed,      // rate, but at most the whole source in a day
};

struct Transition {
  Flow kind;
  std::optional<size_t> source, target;
  std::vector<size_t> counters;  // rows of the state that add up this flow
};

// A state has one row per compartment, then one per counter. Counter 0 counts infections.
struct Model {
  size_t compartments, counters;
  size_t susceptible;  // where imported cases are taken from
  std::vector<size_t> infectious, infected, stay_home;
  std::vector<Transition> transitions;

  size_t rows() const { return compartments + counters; }
  bool commutes(size_t compartment) const;
  bool steady() const;    // the number of people in each place never changes
  size_t inputs() const;  // the compartments from here on only fill, and no rate reads them
  std::vector<size_t> all() const;
};

enum class Coupling { commuting, cohorts, net_flow };

// A factor for the links into and out of some regions: NaN elsewhere, the smaller of two ends.
struct Restriction {
  std::vector<double> factors;
  bool replaces;  // the factors before it, instead of multiplying them
};

struct Regime {
  size_t graph;
  std::vector<size_t> restrictions;
};

struct Mixing {
  Coupling coupling;
  std::vector<std::shared_ptr<const Graph>> graphs;
  std::vector<Restriction> restrictions;
  size_t groups;
  std::vector<double> contacts;    // row: whose contacts; column: with whom
  std::vector<double> propensity;  // by place: the share of its people that one commuter is

  bool mixes() const { return groups > 1 || contacts[0] != 1; }
};

struct Rates {
  std::vector<Table> transitions, contacts;  // as Model::transitions and Model::infectious
  Table away, mobility, drift;
};

struct Stop {
  double time;
  size_t regime;               // from here on
  std::optional<size_t> slot;  // in the output, if this time is kept
};

struct Import {
  size_t stop, place, compartment;
  double people;
};

// Looked at on whole days. Trigger k sets bit k of a region's variant while it lasts.
struct Trigger {
  size_t row, window;              // the window, in days, applies to counters
  std::vector<double> thresholds;  // people, by region
  double duration, mobility;
};

struct Timeline {
  std::vector<Regime> regimes;
  std::vector<Stop> stops;
  std::vector<Import> imports;  // in the order of their stops
  std::vector<Trigger> triggers;

  size_t slots() const;
  bool moves_links() const;  // a trigger scales mobility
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

  // Throws std::invalid_argument unless every size and index fits. The core relies on it.
  void validate() const;
};

}  // namespace pendler
