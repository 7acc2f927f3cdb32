#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "core/active_cholesky.hpp"
#include "gaussian/background.hpp"
#include "sampler/posterior.hpp"

namespace slabwise::gaussian {

using posterior::Polygenic;
using sampler::BySlab;
using sampler::Slabs;
using sampler::State;

/// A state's settings: the background's level, and the width of the widest slab. Its kinds are the
/// slabs.
enum Setting : std::uint8_t { level, width, n_settings };

/// The linear model with normal noise, whose units are single columns.
///
/// A slab's variance g, over the noise's, enters as the ridge 1 / g. The coefficients and the noise
/// are integrated out. A record's sums are the levels' probabilities, then the background's mean.
class Regression final : public sampler::Likelihood {
 public:
  /// Without a background. Unless it `draws_slabs`, members all take the widest, so that a slot's
  /// conditional depends on which the others are and on nothing else.
  Regression(GramCache& gram, Slabs slabs, bool draws_slabs = true);
  /// As the sorted columns of `scope` see it. The design must have rows.
  Regression(const Regression& whole, const Columns& scope);

  /// Decides on the background by a good model, and returns that with its likeliest settings.
  State begin_at(const Columns& members, const Columns& candidates, Polygenic choice);
  /// From the means of a record.
  [[nodiscard]] std::optional<posterior::Background> background_of(const sampler::Record& record,
                                                                   const Columns& candidates) const;

  [[nodiscard]] std::unique_ptr<sampler::Scorer> scorer(const State& state, const Vector& weights,
                                                        const Columns& scope) const override;
  [[nodiscard]] bool takes_scopes() const override { return design().has_rows(); }
  [[nodiscard]] const Slabs& slabs() const override { return slabs_; }
  [[nodiscard]] Index sums_length() const override { return n_levels + background_->rank(); }
  [[nodiscard]] std::optional<double> log_sum_of_singles(const Vector& weights) const override;

  [[nodiscard]] GramCache& gram() const { return *gram_; }
  [[nodiscard]] const Design& design() const { return gram_->design(); }
  [[nodiscard]] double degrees_of_freedom() const { return design().yty() - 1; }
  [[nodiscard]] bool draws_slabs() const { return draws_slabs_ && slabs_.weights.size() > 1; }
  [[nodiscard]] BySlab ridges(Index at_width) const {
    return design().n() / slabs_.variances_at(at_width);
  }

  [[nodiscard]] const BackgroundLevels& background() const { return *background_; }
  /// The logs of the levels' posterior given the empty model.
  [[nodiscard]] const ByLevel& log_level_weights() const { return log_level_weights_; }
  /// y'y at each level.
  [[nodiscard]] const ByLevel& totals() const { return totals_; }

 private:
  void set_levels(std::shared_ptr<const Spectrum> spectrum, Index n_candidates);

  /// These two are set for a scope.
  std::unique_ptr<const Design> subset_;
  std::unique_ptr<GramCache> subset_gram_;
  GramCache* gram_;
  Slabs slabs_;
  bool draws_slabs_;
  std::unique_ptr<BackgroundLevels> background_;
  ByLevel log_level_weights_;
  ByLevel totals_;
  /// Every chain keeps needing most of the start's Gram columns, so the cache must not drop them.
  std::vector<GramCache::Column> held_;
};

/// A ridge regression of a few columns, solved afresh.
struct RidgeFit {
  /// `products` is their Gram block.
  RidgeFit(const Design& design, const Columns& columns, const Matrix& products, double ridge);

  ActiveCholesky cholesky;
  Vector coef;
  /// With the penalty.
  double rss = 0;
};

/// Appends draws of the noise and of the coefficients of a ridge regression.
void add_draws(const Columns& columns, const ActiveCholesky& cholesky, const Vector& coef,
               double rss, double degrees_of_freedom, Index count, Random& random,
               sampler::Draws& draws);

/// The log Bayes factor of columns that join a model, given that they take a slab of this `ridge`.
/// `left` is the part of their squared norms that the model does not explain.
[[nodiscard]] inline Eigen::ArrayXd log_factor(const Eigen::ArrayXd& left,
                                               const Eigen::ArrayXd& score, double ridge,
                                               double rss, double degrees_of_freedom) {
  const Eigen::ArrayXd inverse = (left + ridge).inverse();
  const Eigen::ArrayXd kept = (1 - (score.square() * inverse / rss)).max(least_rss_share);
  return ((ridge * inverse).log() - (degrees_of_freedom * kept.log())) / 2;
}

}  // namespace slabwise::gaussian
