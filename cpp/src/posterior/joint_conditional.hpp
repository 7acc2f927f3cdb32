#pragma once

#include <span>
#include <utility>
#include <vector>

#include "posterior/chain.hpp"
#include "posterior/joint_lanes.hpp"
#include "posterior/joint_model.hpp"

namespace slabwise::joint {

/// A chain's sums beyond its `History`.
struct Tally {
  Tally(Index p, Index n_studies)
      : chances(Vector::Zero(p)),
        acts(Matrix::Zero(p, n_studies)),
        first(Matrix::Zero(p, n_studies + 1)),
        second(first),
        backgrounds(Vector::Zero(n_studies)) {}

  /// The sums of each variant's chances of being in the model. The next three are weighted by them.
  Vector chances;
  Matrix acts;
  /// Moments of the effects on the z scale. The last column is for their mean over the studies.
  Matrix first;
  Matrix second;
  /// Sums of probabilities over the sweeps.
  double sweeps = 0;
  ByCorrelation correlations = ByCorrelation::Zero();
  Vector backgrounds;
};

/// One slot's distribution over "empty" and all free variants, given the other slots. All effects
/// are integrated out. A variant's kind is summed over, and drawn after it.
class Conditional {
 public:
  Conditional(const Setting& setting, const posterior::Target& target);

  /// For the slot that holds `own`, or is empty. The empty state has the weight `spare`.
  void compute(const State& state, Index own, double spare);

  /// A variant, or `posterior::Conditional::empty`.
  [[nodiscard]] Index draw(Random& random) const;
  /// Without its Gram columns.
  [[nodiscard]] Member draw_member(Index column, Random& random);

  /// Adds the variants' probabilities, `times` over.
  void accumulate(double times, Vector& inclusion) const;
  /// Adds each variant's probability against an empty slot alone.
  void accumulate_by_column(Vector& inclusion) const;
  [[nodiscard]] double probability_by_column(Index column) const;
  /// Improbable variants are many and matter little, so they count `times_if_improbable` instead.
  void accumulate_effects(double times, double times_if_improbable, Tally& tally);
  /// Of the posterior odds of all the variants together against an empty slot.
  [[nodiscard]] double log_total_odds() const { return std::log(total_weight_) + log_unit_; }

 private:
  /// Sets `evidence_` and `log_bounds_`.
  void score_variants(const State& state, const Effects& others);
  /// Takes the other effects off the `evidence` of the variants from `first` on.
  void allow_for(const Effects& others, const Vector& mean, const Matrix& covariance, bool tied,
                 Index first, Lanes* evidence);
  /// Of up to `width` variants. Sets `group_` and `parts_`, and returns their sums and the log of
  /// the unit that those are in.
  std::pair<Lanes, Lanes> weigh(std::span<const Index> columns);

  const Setting& setting_;
  const posterior::Target& target_;
  Vector log_prior_;
  Index correlation_ = 0;
  /// Variants by the entries of an `Evidence`, at `levels_` and with no other effect.
  Matrix alone_;
  Levels levels_;

  /// For each `width` variants in turn, the lanes of an `Evidence`.
  std::vector<Lanes> evidence_;
  /// No variant's log weight is larger.
  Vector log_bounds_;
  /// The variants whose weight is not negligible, in order.
  Columns active_;
  std::vector<double> weights_;
  double total_weight_ = 0;
  double filled_probability_ = 0;
  /// The log posterior odds of a weight of 1.
  double log_unit_ = 0;

  std::vector<Lanes> group_;
  /// For each kind.
  std::vector<Lanes> parts_;
  /// By study and then by entry of the other effects.
  std::vector<Lanes> products_;
};

}  // namespace slabwise::joint
