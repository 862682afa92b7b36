// The force of infection under every coupling, and its adjoint.
#pragma once

#include "dynamics/adjoints.hpp"
#include "dynamics/coefficients.hpp"
#include "dynamics/meetings.hpp"

namespace pendler {

// What the transitions read, by cell and compartment; or the gradients by the same.
template <class Number>
struct Exposure {
  std::vector<Number*> people, force;
};

enum class Purpose { run, gradient, link_gradient };

class Force {
 public:
  Force(const Problem& problem, const Layout& layout, const Coefficients& coefficients,
        Movement& movement, Purpose purpose);

  // Call after the coefficients or the movement changed.
  void configure(const double* population);

  // How many numbers at the start of a state the equations read.
  size_t input_size() const { return inputs_ * layout_.stride; }

  // The results of the movement's products go into a memo, from which `recall` repeats the
  // evaluation at a fraction of its cost.
  size_t memo_size() const { return (model_.infectious.size() + 1) * padded_ + layout_.stride; }
  const Exposure<const double>& evaluate(const double* state, double* memo);
  const Exposure<const double>& recall(const double* state, const double* memo);

  // Zeroed room for the gradient by the exposure. `pull_back` then adds it to `state_bar`, for the
  // state that was recalled last.
  const Exposure<double>& exposure_bar(double* state_bar);
  void pull_back(const double* state, const double* memo, double* state_bar, Adjoints& adjoints);

 private:
  // Contact rate times prevalence, by place: at home, or among those present by day.
  struct Pressure {
    Array per_person;  // 1 / everyone there, or 0
    Array own, mixed;  // exerted by each group, and felt by each group
    std::vector<const double*> infectious;
    Array bar;
  };

  void compute(const double* state, const double* memo, double* fresh);
  void count_people(const double* state, const double* memo, double* fresh);
  void exert(Pressure& pressure);
  void blend(const double* by_night, const double* by_day, double* out) const;
  void meet(double* worked);
  void mix(const double* in, double* out, bool transposed) const;
  const double* felt(const Pressure& pressure) const;
  void pull_back_meetings(const double* worked_bar, double* state_bar, Adjoints& adjoints);
  void pull_back_pressure(Pressure& pressure, Adjoints& adjoints);
  void pull_back_people(const double* state, double* state_bar, Adjoints& adjoints);

  const double* from_work(const double* people, const double* by_place, Adjoints& adjoints);

  bool net_flow() const { return problem_.mixing.coupling == Coupling::net_flow; }
  size_t present_at(size_t c) const { return c * padded_; }
  size_t crowd_at() const { return model_.infectious.size() * padded_; }
  size_t worked_at() const { return crowd_at() + padded_; }

  const Problem& problem_;
  const Model& model_;
  const Layout& layout_;
  const Coefficients& coefficients_;
  Movement& movement_;
  const size_t padded_, inputs_;
  std::vector<size_t> everyone_, commuters_;
  bool steady_;  // as Model::steady
  bool mixes_, felt_at_work_ = false, felt_at_home_ = false;

  Pressure night_, day_;
  std::vector<Array> residents_;
  Array at_work_, at_home_, place_scratch_, cell_scratch_, cell_sum_;
  Exposure<const double> exposure_;

  const bool collapsed_;
  std::shared_ptr<const Meetings> meetings_;

  Array at_work_bar_, at_home_bar_;
  std::vector<Array> present_bar_;
  Exposure<double> exposure_bar_;
};

}  // namespace pendler
