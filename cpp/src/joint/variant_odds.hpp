#pragma once

#include <span>
#include <utility>
#include <vector>

#include "joint/lanes.hpp"
#include "joint/scorer.hpp"

namespace slabwise::joint {

/// A slot's conditional, for variants with an effect in each study.
class VariantOdds final : public sampler::Conditional {
 public:
  explicit VariantOdds(Scorer& scorer);

  bool fill(Index own, Index column, Random& random) override;
  /// Of every variant, in the place of `own`.
  [[nodiscard]] Vector log_bayes_factors(Index own);

 private:
  double weigh(std::span<const Index> slots) override;
  void add_moments(double scale, double times, Matrix& moments) override;

  /// The rows of `Tally::moments` for up to `width` variants, each with a chance of 1.
  [[nodiscard]] Eigen::ArrayXXd expectations(std::span<const Index> columns);
  /// Sets `evidence_` and `log_bounds_`.
  void score_variants(const Position& state, const Effects& others);
  /// Takes the other effects off the `evidence` of the variants from `first` on.
  void allow_for(const Effects& others, const Vector& mean, const Matrix& covariance, bool tied,
                 Index first, Lanes* evidence);
  /// Of up to `width` variants. Sets `group_` and `parts_`, and returns their sums and the log of
  /// the unit that those are in.
  std::pair<Lanes, Lanes> weigh_kinds(std::span<const Index> columns);

  Scorer& scorer_;
  const JointLikelihood& model_;
  Vector log_prior_;
  Index correlation_ = 0;
  /// Variants by the entries of a `Quadratic`, at `levels_` and with no other effect.
  Matrix alone_;
  Levels levels_;

  /// For each `width` variants in turn, the lanes of a `Quadratic`.
  std::vector<Lanes> evidence_;
  /// No variant's log weight is larger.
  Vector log_bounds_;
  /// The variants whose weight is not negligible, in order.
  Columns contenders_;

  std::vector<Lanes> group_;
  /// For each kind.
  std::vector<Lanes> parts_;
  /// By study and then by entry of the other effects.
  std::vector<Lanes> products_;
};

}  // namespace slabwise::joint
