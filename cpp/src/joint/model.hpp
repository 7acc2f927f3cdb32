#pragma once

#include <memory>
#include <vector>

#include "core/random.hpp"
#include "joint/background.hpp"
#include "joint/kinds.hpp"

namespace slabwise::joint {

/// The likelihood of several studies, whose units are variants with an effect in each.
///
/// A state's settings are the effects' correlation, and the levels of the shared background and of
/// each study's own. A record's sums are the probabilities of the correlations, and then of a
/// background in each study.
struct JointLikelihood final : sampler::Likelihood {
  /// Further columns of `Tally::moments`, for each study in turn. Effects are on the z scale.
  /// They are in the order of `sampler::Moment`.
  enum StudyMoment : std::uint8_t { acts, effect, squared_effect, n_moments };
  static Index column_of(Index study, StudyMoment moment) {
    return sampler::n_moments + (study * n_moments) + moment;
  }

  JointLikelihood(const VariantMap& variants, const Studies& data, const sampler::Slabs& prior,
                  const Columns& start, posterior::Polygenic shared, Runtime& runtime);

  [[nodiscard]] sampler::State state_of(Columns members) const;

  [[nodiscard]] std::unique_ptr<sampler::Scorer> scorer(const sampler::State& state,
                                                        const Vector& weights,
                                                        const Columns& scope) const override;
  [[nodiscard]] const sampler::Slabs& slabs() const override { return effect_slabs; }
  [[nodiscard]] Index moments_width() const override { return column_of(map.n_studies(), acts); }
  [[nodiscard]] Index sums_length() const override { return n_correlations + map.n_studies(); }
  [[nodiscard]] std::optional<double> log_sum_of_singles(const Vector& weights) const override;

  const VariantMap& map;
  const Studies& studies;
  /// Of all the studies.
  double n = 0;
  sampler::Slabs effect_slabs;
  SharedBackground background;
  std::vector<Kind> kinds;
};

struct Member {
  Index column = 0;
  Index kind = 0;
  /// Its Gram column in each study, at the level of that study's background.
  std::vector<GramCache::Column> gram;
  /// What the shared background takes from its products, if that has a level above 0.
  std::shared_ptr<const Matrix> taken;
  /// Of its kind, when that was drawn.
  double log_probability = 0;
};

/// Of the backgrounds.
struct Levels {
  /// For each study. All are 0 unless `shared` is.
  Columns own;
  Index shared = 0;

  bool operator==(const Levels&) const = default;
};

/// A chain's state, with the Gram columns that go with it.
struct Position {
  std::vector<Member> members;
  Index correlation = n_correlations / 2;
  Levels levels;
};

/// The normal posterior of the members' effects in all studies. The prior ties the studies
/// together, so unlike a `RidgeModel` it is one system for all. It is small, and is solved afresh.
class Effects {
 public:
  /// A member's effect in a study.
  struct Entry {
    Index column;
    Index study;
    const Member* member;
    /// See `StudyData::scales`.
    double scale;
  };

  /// Without the member whose column is `left_out`. The state must outlive it.
  Effects(const JointLikelihood& model, const Position& state, Index correlation,
          Index left_out = -1);

  /// In the order of the studies.
  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
  /// Where a study's entries start.
  [[nodiscard]] Index first(Index study) const { return firsts_[study]; }
  /// Against no member, at the same levels.
  [[nodiscard]] double log_bayes_factor() const { return log_bayes_factor_; }
  [[nodiscard]] Vector mean() const { return root_.transpose() * whitened_; }
  [[nodiscard]] Matrix covariance() const;
  [[nodiscard]] Vector draw(Random& random) const;

 private:
  std::vector<Entry> entries_;
  Columns firsts_;
  /// The inverse of the precision's lower factor.
  Matrix root_;
  Vector whitened_;
  double log_bayes_factor_ = 0;
};

/// Throws `InconsistentStudy` if no samples could have a study's products for the members.
void require_consistent_studies(const JointLikelihood& model, const Position& state);

}  // namespace slabwise::joint
