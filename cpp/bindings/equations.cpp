// The equations of a problem at any state, for linearising them.
//
// States come as copy × row × cell, without the counters. Copy k takes member k's values, if there
// are several members, and the k-th time.
#include "dynamics/equations.hpp"

#include "bindings/common.hpp"

namespace pendler {
namespace {

class Inspector {
 public:
  explicit Inspector(std::shared_ptr<const Problem> problem)
      : problem_(std::move(problem)),
        equations_(*problem_, 1, Purpose::full_gradient),
        layout_(equations_.layout),
        model_(problem_->model),
        state_(layout_.size),
        change_(layout_.size),
        bar_(layout_.size),
        memo_(equations_.force.memo_size()),
        variants_(layout_.regions) {
    enter(0, {});
  }

  void enter(size_t regime, const std::optional<Numbers<std::uint8_t>>& variants) {
    if (regime >= problem_->timeline.regimes.size()) throw py::value_error("no such regime");
    if (variants && size_t(variants->size()) != variants_.size()) {
      throw py::value_error("expected the triggers of each region");
    }
    for (size_t i = 0; i < variants_.size(); ++i) {
      variants_[i] = variants ? variants->data()[i] % (1 << problem_->timeline.triggers.size()) : 0;
    }
    regime_ = regime, member_.reset();
    select(0);
  }

  // Each cell's place, and its share of that place's people.
  py::tuple cells() const {
    Numbers<std::int64_t> home(layout_.cells);
    Doubles share(layout_.cells);
    for (size_t place = 0; place < layout_.places; ++place) {
      for (size_t cell = layout_.first_cell(place); cell < layout_.first_cell(place + 1); ++cell) {
        home.mutable_data()[cell] = std::int64_t(place),
        share.mutable_data()[cell] = layout_.share(cell);
      }
    }
    return py::make_tuple(home, share);
  }

  Doubles derivative(const Doubles& times, const Doubles& states) {
    return for_each(times, states, model_.compartments, [&](size_t, double time, double* out) {
      equations_.derivative(time, state_.data(), change_.data());
      pack(change_, out);
    });
  }

  Doubles flows(const Doubles& times, const Doubles& states) {
    return for_each(times, states, model_.transitions.size(),
                    [&](size_t, double time, double* out) {
                      const auto& exposure = equations_.expose(time, state_.data());
                      for (size_t t = 0; t < model_.transitions.size(); ++t) {
                        for (size_t first = 0; first < layout_.cells; first += kTile) {
                          equations_.transitions.flow(t, state_.data(), exposure, first,
                                                      std::min(kTile, layout_.cells - first),
                                                      out + t * layout_.cells + first);
                        }
                      }
                    });
  }

  Doubles pull_back(const Doubles& times, const Doubles& states,
                    const std::optional<Doubles>& change_bar,
                    const std::optional<Doubles>& flows_bar, bool through_formulas,
                    bool through_crowds) {
    const size_t rows = model_.compartments * layout_.cells;
    const size_t flows = model_.transitions.size() * layout_.cells, copies = times.size();
    if ((change_bar && size_t(change_bar->size()) != copies * rows) ||
        (flows_bar && size_t(flows_bar->size()) != copies * flows)) {
      throw py::value_error("a gradient must have the size of what it is by");
    }
    Adjoints adjoints = equations_.adjoints();
    adjoints.through_formulas = through_formulas, adjoints.through_crowds = through_crowds;
    return for_each(times, states, model_.compartments, [&](size_t copy, double time, double* out) {
      equations_.expose(time, state_.data(), memo_.data());
      std::ranges::fill(change_, 0.0), std::ranges::fill(bar_, 0.0);
      if (change_bar) unpack(change_bar->data() + copy * rows, change_);
      equations_.pull_back(time, state_.data(), memo_.data(), change_.data(),
                           flows_bar ? flows_bar->data() + copy * flows : nullptr, bar_.data(),
                           adjoints);
      pack(bar_, out);
    });
  }

  // What the flows of one state are made of.
  py::dict coefficients(const Doubles& times, const Doubles& states) {
    if (times.size() != 1) throw py::value_error("expected one state");
    const Coefficients& own = equations_.coefficients;
    const size_t transitions = model_.transitions.size(), cells = layout_.cells;
    Doubles forces(Indices{transitions, cells});
    const Doubles rates =
        for_each(times, states, transitions, [&](size_t, double time, double* out) {
          const auto& exposure = equations_.expose(time, state_.data());
          for (size_t t = 0; t < transitions; ++t) {
            for (size_t cell = 0; cell < cells; ++cell) {
              out[t * cells + cell] = own.rates[t].at(cell);
              forces.mutable_data()[t * cells + cell] =
                  exposure.force[t] ? exposure.force[t][cell] : 0;
            }
          }
        });
    auto array = [](const Array& values) { return Doubles(values.size(), values.data()); };
    py::list contacts, per_person;
    for (const Array& each : own.contacts) contacts.append(array(each));
    for (bool by_day : {false, true})
      per_person.append(array(equations_.force.phase(by_day).per_person));
    return py::dict("rates"_a = rates, "forces"_a = forces, "contacts"_a = contacts,
                    "per_person"_a = per_person, "away"_a = array(own.away));
  }

  // Where those who travel are: shares, with their cells and places. Entries add up.
  py::tuple whereabouts(bool by_day) {
    select(0);
    std::vector<std::int64_t> cells, places;
    std::vector<double> shares;
    auto entry = [&](size_t cell, size_t place, double share) {
      cells.push_back(std::int64_t(cell)), places.push_back(std::int64_t(place)),
          shares.push_back(share);
    };
    if (const Movement* movement = equations_.force.phase(by_day).movement) {
      movement->list(entry);
    } else {
      for (size_t place = 0; place < layout_.places; ++place) {
        for (size_t cell = layout_.first_cell(place); cell < layout_.first_cell(place + 1);
             ++cell) {
          entry(cell, place, 1);
        }
      }
    }
    auto array = [](const auto& values) { return py::array(values.size(), values.data()); };
    return py::make_tuple(array(shares), py::make_tuple(array(cells), array(places)));
  }

  // Moves of one state, as rates for each traveller, with the places that they lead to and from.
  py::tuple moves(const Doubles& times, const Doubles& states) {
    std::vector<std::int64_t> to, from;
    std::vector<double> rates;
    for_each(times, states, 0, [&](size_t, double, double*) {
      if (!equations_.transport.moves) return;
      const double* per_trip = equations_.transport.per_trip(state_.data());
      const Csr& links = equations_.transport.moves->csr();
      for (size_t place = 0; place < layout_.places; ++place) {
        const size_t home = place % layout_.regions;
        for (size_t k = links.starts[home]; k < links.starts[home + 1]; ++k) {
          to.push_back(std::int64_t(place - home + links.columns[k])),
              from.push_back(std::int64_t(place));
          rates.push_back(per_trip[place] * links.values[k]);
        }
      }
    });
    auto array = [](const auto& values) { return py::array(values.size(), values.data()); };
    return py::make_tuple(array(rates), py::make_tuple(array(to), array(from)));
  }

 private:
  void select(size_t member) {
    if (std::exchange(member_, member) == member) return;
    equations_.select(member);
    equations_.enter(regime_, problem_->timeline.triggers.empty() ? nullptr : variants_.data());
  }

  // Calls body(copy, time, out) with each copy in state_, for a result of `rows` rows a copy.
  template <class Body>
  Doubles for_each(const Doubles& times, const Doubles& states, size_t rows, Body body) {
    const size_t copies = times.size(), size = model_.compartments * layout_.cells;
    const size_t members = problem_->members;
    if (size_t(states.size()) != copies * size || (members > 1 && copies > members)) {
      throw py::value_error("expected a state for each time, and no more than there are members");
    }
    Doubles result(Indices{copies, rows, layout_.cells});
    for (size_t copy = 0; copy < copies; ++copy) {
      select(members > 1 ? copy : 0);
      unpack(states.data() + copy * size, state_);
      body(copy, times.data()[copy], result.mutable_data() + copy * rows * layout_.cells);
    }
    return result;
  }

  void unpack(const double* rows, Array& padded) const {
    for (size_t c = 0; c < model_.compartments; ++c) {
      std::copy_n(rows + c * layout_.cells, layout_.cells, &padded[c * layout_.stride]);
    }
  }

  void pack(const Array& padded, double* rows) const {
    for (size_t c = 0; c < model_.compartments; ++c) {
      std::copy_n(&padded[c * layout_.stride], layout_.cells, rows + c * layout_.cells);
    }
  }

  const std::shared_ptr<const Problem> problem_;
  Equations equations_;
  const Layout& layout_;
  const Model& model_;
  Array state_, change_, bar_, memo_;
  std::vector<std::uint8_t> variants_;
  size_t regime_ = 0;
  std::optional<size_t> member_;
};

}  // namespace

void bind_equations(py::module_& m) {
  py::class_<Inspector>(m, "Equations")
      .def(py::init<std::shared_ptr<const Problem>>(), "problem"_a.none(false))
      .def("enter", &Inspector::enter, "regime"_a, "variants"_a)
      .def("cells", &Inspector::cells)
      .def("derivative", &Inspector::derivative, "times"_a, "states"_a)
      .def("flows", &Inspector::flows, "times"_a, "states"_a)
      .def("pull_back", &Inspector::pull_back, "times"_a, "states"_a, "change_bar"_a, "flows_bar"_a,
           "through_formulas"_a, "through_crowds"_a)
      .def("coefficients", &Inspector::coefficients, "times"_a, "states"_a)
      .def("whereabouts", &Inspector::whereabouts, "by_day"_a)
      .def("moves", &Inspector::moves, "times"_a, "states"_a);
}

}  // namespace pendler
