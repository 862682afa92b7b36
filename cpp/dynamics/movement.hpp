// Where people are when they are not at home: one linear map and its transpose.
#pragma once

#include <functional>

#include "dynamics/adjoints.hpp"
#include "dynamics/coefficients.hpp"
#include "dynamics/links.hpp"

namespace pendler {

class Movement {
 public:
  using Entry = std::function<void(size_t cell, size_t place, double share)>;
  virtual ~Movement() = default;

  // Call after the coefficients were loaded.
  virtual void enter(const Selection& selection) = 0;

  // By place: how many of these people, given by cell, are there.
  virtual void at_work(const double* people, double* present) = 0;

  // By cell: the mean of a quantity over the places where its people are.
  virtual void from_work(const double* by_place, double* felt) = 0;

  // Adds the derivatives of dot(by_place, at_work(people)) by the links and by their factors.
  virtual void pull_back(const double* people, const double* by_place, Adjoints& adjoints) = 0;

  // The matrix of `at_work` for one lane, as entries that add up.
  virtual void list(const Entry& entry) const = 0;
};

// Each day a share of a place's people, drawn afresh, follows each link: commuters, or visitors.
class Commuting final : public Movement {
 public:
  Commuting(const Problem& problem, const Layout& layout, const Coefficients& coefficients,
            Layer layer);
  void enter(const Selection& selection) override;
  void at_work(const double* people, double* present) override;
  void from_work(const double* by_place, double* felt) override;
  void pull_back(const double* people, const double* by_place, Adjoints& adjoints) override;
  void list(const Entry& entry) const override;

  // By place: the share of its people that one commuter of the graph stands for, and that stays.
  const Array& weight() const { return weight_; }
  const Array& staying() const { return staying_; }

 private:
  // Of a region's commuters: those whom `mobility` keeps at home, and minus its slope.
  std::pair<double, double> kept_home(size_t region, double mobility) const;

  const Layout& layout_;
  const Coefficients& coefficients_;
  const bool visits_;
  const std::vector<double>& per_link_;  // by place
  const Array& factor_;
  Links links_;
  Array weight_, staying_, scratch_;
};

// The same people follow the same link every day.
class Cohorts final : public Movement {
 public:
  Cohorts(const Problem& problem, const Layout& layout, const Coefficients& coefficients);
  void enter(const Selection& selection) override;
  void at_work(const double* people, double* present) override;
  void from_work(const double* by_place, double* felt) override;
  void pull_back(const double* people, const double* by_place, Adjoints& adjoints) override;
  void list(const Entry& entry) const override;

 private:
  double factor(size_t place, size_t cell) const;

  const Layout& layout_;
  const Coefficients& coefficients_;
  Links links_;
  std::vector<Index> workplace_;  // by cell
  Array travelling_;              // by cell: the chance of not working at home
};

// Commuters and visitors at once. Each takes its own share from those who are at home.
class Together final : public Movement {
 public:
  Together(Movement& first, Movement& second, size_t places)
      : first_(first), second_(second), scratch_(places) {}
  void enter(const Selection&) override {}
  void at_work(const double* people, double* present) override;
  void from_work(const double* by_place, double* felt) override;
  void pull_back(const double* people, const double* by_place, Adjoints& adjoints) override;
  void list(const Entry& entry) const override;

 private:
  Movement &first_, &second_;
  Array scratch_;
};

}  // namespace pendler
