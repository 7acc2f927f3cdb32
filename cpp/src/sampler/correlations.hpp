// How alike the units are.
#pragma once

#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

#include "sampler/target.hpp"

namespace slabwise::sampler {

/// The absolute correlations among some units. Where those are few, passes over X leave the others
/// out.
class Correlations {
 public:
  /// `units` is sorted.
  Correlations(GramCache& all, Columns units);

  /// Of one of them with each.
  [[nodiscard]] Eigen::ArrayXd of(Index unit);
  /// The least of any pair. It starts from the units least like the first, and where they are many
  /// it ends once it is below `enough`, and may then miss the very least.
  [[nodiscard]] double least(double enough);

 private:
  [[nodiscard]] GramCache& gram() { return own_ ? *own_ : all_; }
  [[nodiscard]] Eigen::ArrayXd from_products(const Vector& products) const;

  GramCache& all_;
  Columns units_;
  /// Of the units in the columns of `gram()`.
  Columns places_;
  std::unique_ptr<const Design> subset_;
  std::optional<GramCache> own_;
};

/// The candidates that repeat one another.
class Duplicates {
 public:
  explicit Duplicates(const Target& target);

  /// Those of one prior weight are interchangeable, so any difference between their estimates is
  /// Monte Carlo error. Gives them all the average.
  void average(Eigen::Ref<Vector> values, bool with_signs = false) const;
  /// The first of the unit's duplicates, itself among them.
  [[nodiscard]] Index original(Index unit) const {
    const auto found = originals_.find(unit);
    return found == originals_.end() ? unit : found->second;
  }

 private:
  std::vector<std::vector<Duplicate>> interchangeable_;
  std::unordered_map<Index, Index> originals_;
};

}  // namespace slabwise::sampler
