// The forces of infection under every coupling, and their adjoint.
//
// In each phase, night and day, a place's pressure is Σ contact rate × infectious / people among
// those who are there. A cell feels its mean over the places where its people are, and the two
// phases are blended with the weights 1 − away and away.
#pragma once

#include "dynamics/meetings.hpp"

namespace pendler {

// What the transitions read, by cell; or the gradients by the same.
template <class Number>
struct Exposure {
  std::vector<Number*> people;  // by compartment
  std::vector<Number*> force;   // by transition
};

// Only a full gradient follows how many people each place holds, which links and mobility change.
enum class Purpose { run, gradient, full_gradient };

class Force {
 public:
  // Without a movement by night, everyone is at home then.
  Force(const Problem& problem, const Layout& layout, const Coefficients& coefficients,
        Movement* by_night, Movement& by_day, Purpose purpose);

  // Call after the coefficients or the movements changed.
  void configure(const double* population);

  // How many numbers at the start of a state the equations read.
  size_t input_size() const { return inputs_ * layout_.stride; }

  // The results of the movements' products go into a memo, from which `recall` repeats the
  // evaluation at a fraction of its cost.
  size_t memo_size() const { return memo_size_; }
  const Exposure<const double>& evaluate(const double* state, double* memo);
  const Exposure<const double>& recall(const double* state, const double* memo);

  // Zeroed room for the gradient by the exposure. `pull_back` then adds it to `state_bar`, for the
  // state that was recalled last.
  const Exposure<double>& exposure_bar(double* state_bar);
  void pull_back(const double* state, const double* memo, double* state_bar, Adjoints& adjoints);

  struct Phase {
    Movement* movement;
    Array per_person;                    // by place: 1 / everyone there, or 0
    std::vector<const double*> present;  // by contact: its people in each place
    std::vector<Array> own, mixed;       // by force: exerted by each group, and felt by each
    std::vector<Array> bar;              // by force
    std::vector<Array> present_bar;
    size_t present_at, crowd_at, felt_at;  // in a memo
  };
  const Phase& phase(bool by_day) const { return phases_[by_day]; }

 private:
  // One force, as it is felt by people who travel or by those who do not.
  struct Felt {
    size_t force;
    bool travels;
    Array values, bar;
  };

  void compute(const double* state, const double* memo, double* fresh);
  void count_people(const double* state, const double* memo, double* fresh);
  void exert(Phase& phase);
  void meet(size_t force, double* felt);
  void mix(const double* in, double* out, bool transposed) const;
  const double* pressure(const Phase& phase, size_t force) const;
  const double* by_cell(const Phase& phase, const Felt& felt, const double* memo,
                        double* out) const;

  void pull_back_felt(const Felt& felt, const double* memo, double* state_bar, Adjoints& adjoints);
  void pull_back_meetings(size_t force, const double* felt_bar, double* state_bar,
                          Adjoints& adjoints);
  void pull_back_pressure(Phase& phase, size_t force, Adjoints& adjoints);
  void pull_back_people(Phase& phase, const double* state, double* state_bar, Adjoints& adjoints);
  void pull_back_presence(Movement* movement, const double* state, const std::vector<size_t>& rows,
                          const double* present_bar, double* state_bar, Adjoints& adjoints);

  bool net_flow() const { return problem_.mixing.coupling == Coupling::net_flow; }
  Phase& night() { return phases_[0]; }
  Phase& day() { return phases_[1]; }

  const Problem& problem_;
  const Model& model_;
  const Layout& layout_;
  const Coefficients& coefficients_;
  const size_t padded_, inputs_, forces_;
  const std::vector<size_t> travellers_;
  std::vector<size_t> stay_home_;
  std::vector<char> travels_;  // by contact
  const bool full_, steady_, mixes_, collapsed_, contacts_in_meetings_;
  size_t memo_size_ = 0;

  std::array<Phase, 2> phases_;
  std::vector<Felt> felt_;
  std::vector<Array> sums_, residents_;  // by contact: its people by cell, and by place
  Array place_scratch_, cell_scratch_, cell_sum_;
  Exposure<const double> exposure_;
  Exposure<double> exposure_bar_;
  std::shared_ptr<const Meetings> meetings_;
};

}  // namespace pendler
