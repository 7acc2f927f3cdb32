#pragma once

#include <memory>
#include <span>

#include "gaussian/forecast.hpp"
#include "gaussian/ladders.hpp"
#include "models/ridge_model.hpp"

namespace slabwise::gaussian {

/// A model without one slot's member. That is a rank-one change, applied on the fly.
struct Vacated {
  Vacated(RidgeModel& model, std::span<const Index> slots);

  /// As the factorisation will have it.
  [[nodiscard]] double floored(double norm) const { return norm > least ? norm : least; }
  [[nodiscard]] double score(Index j) const { return scores[j] + (loading[j] * own_score); }
  [[nodiscard]] double unexplained(Index j) const {
    return floored(norms[j] + (loading[j] * loading[j] * pivot));
  }
  [[nodiscard]] double gain(Index j) const { return score(j) * score(j) / unexplained(j); }

  Index size;
  const double* scores;
  const double* norms;
  const double* loading;
  double rss;
  double least;
  double pivot = 0;
  double own_score = 0;
};

/// A chain's ridge regression. Its ridge is that of the widest slab, and a member with a narrower
/// one has an extra ridge.
class Scorer final : public sampler::Scorer {
 public:
  Scorer(const Regression& whole, const Columns& scope, const State& state, const Vector& weights);

  [[nodiscard]] State state() const override;
  [[nodiscard]] std::unique_ptr<Conditional> conditional() override;
  [[nodiscard]] Vector log_bayes_factors(Index own) override;
  [[nodiscard]] Ending end_sweep(Index n_draws, Random& random, sampler::Record& record) override;

  /// Either column may be `empty`. Returns whether anything changed.
  bool replace(Index own, Index chosen, Index slab, Conditional& conditional);
  /// Of a column that joins a model, whose `unexplained` and `rss` are those of `RidgeModel`.
  [[nodiscard]] BySlab slab_probabilities(double unexplained, double score, double rss) const;

  /// Slabs and their width hardly move the PIPs, but a new one costs as much as a new member. So
  /// after the first sweeps, those that stay are redrawn in one sweep of several.
  [[nodiscard]] bool refreshes() const { return sweeps_ < 3 || sweeps_ % 6 == 0; }
  [[nodiscard]] Index slab_of(Index member) const { return slabs_[model_.position_of(member)]; }

  [[nodiscard]] const Regression& regression() const { return regression_; }
  [[nodiscard]] RidgeModel& model() { return model_; }
  [[nodiscard]] Forecast& forecast() { return forecast_; }
  [[nodiscard]] const BySlab& ridges() const { return ridges_; }
  /// The prior weights, padded.
  [[nodiscard]] const Eigen::ArrayXf& prior() const { return prior_; }
  [[nodiscard]] float largest_prior() const { return largest_prior_; }
  /// Columns that vary but that the prior rules out.
  [[nodiscard]] const Columns& ruled_out() const { return ruled_out_; }

 private:
  void reset(const Columns& members);
  /// Returns the log of the new value's prior over its posterior.
  double redraw(Setting setting, Random& random, ByLevel& probabilities);
  [[nodiscard]] double log_bayes_factor_over_slabs() const;

  std::unique_ptr<const Regression> scoped_;
  const Regression& regression_;
  Eigen::ArrayXf prior_;
  float largest_prior_;
  Columns ruled_out_;

  RidgeModel model_;
  Columns slabs_;
  Columns settings_;
  BySlab ridges_;
  Index changes_since_reset_ = 0;
  Index sweeps_ = 0;
  Ladders ladders_;
  Forecast forecast_;
};

}  // namespace slabwise::gaussian
