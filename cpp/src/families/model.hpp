#pragma once

#include <functional>
#include <memory>

#include "families/marginals.hpp"
#include "gaussian/regression.hpp"

namespace slabwise::families {

/// The likelihood of a binary outcome or a count. A linear model scores the columns, and the true
/// likelihood corrects it.
///
/// A record's other draws hold the fixed terms' coefficients, and then the dispersion.
class FamilyLikelihood final : public sampler::Likelihood {
 public:
  /// `rung` is the best dispersion for the model `start`.
  FamilyLikelihood(const gaussian::Regression& stand_in, const sampler::SizePrior& prior,
                   const Marginals& marginals, const Columns& start, Index rung);

  [[nodiscard]] std::unique_ptr<sampler::Scorer> scorer(const sampler::State& state,
                                                        const Vector& weights,
                                                        const Columns& scope) const override {
    return stand_in_.scorer(state, weights.cwiseProduct(tilts_), scope);
  }
  [[nodiscard]] std::unique_ptr<sampler::Corrector> corrector(
      const sampler::State& state) const override;
  /// By Laplace's approximation, and as if the dispersion were about that of the start.
  [[nodiscard]] std::optional<double> log_bayes_factor(const Columns& model) const override {
    return marginals_.laplace(model, start_dispersion_)->log_marginal -
           (model.empty() ? log_empty_at_start_ : log_empty_ - log_other_dispersions_);
  }
  [[nodiscard]] const sampler::Slabs& slabs() const override { return stand_in_.slabs(); }
  [[nodiscard]] Index sums_length() const override { return stand_in_.sums_length(); }

  [[nodiscard]] const gaussian::Regression& stand_in() const { return stand_in_; }
  [[nodiscard]] const Marginals& marginals() const { return marginals_; }
  [[nodiscard]] Index start_dispersion() const { return start_dispersion_; }

  /// Gives each column a factor that takes the stand-in's odds to the true ones near `start`.
  void tilt_near(const Columns& start);
  /// Corrects the sampled models' masses by what importance sampling makes of a few of them.
  void refine_mass(sampler::Posterior& sampled) const;
  /// From now on, the marginal likelihoods of models about as probable as `start` are made precise.
  void refine_near(const Columns& start);

  /// With the rung, the fit there, and its log Bayes factor.
  using Visitor = std::function<void(Index, const ModelFit&, double)>;
  /// Visits each dispersion that holds any of a sorted model's probability, and returns the model's
  /// log Bayes factor over all of them.
  [[nodiscard]] double for_dispersions(const Columns& model, const Visitor& visit = {}) const;
  /// `coef` has the fixed terms first.
  void add_draw(const Columns& model, const Vector& coef, Index rung,
                sampler::Record& record) const;

 private:
  const gaussian::Regression& stand_in_;
  const sampler::SizePrior& prior_;
  const Marginals& marginals_;
  Vector tilts_;
  Index start_dispersion_;
  double least_refined_;
  double log_empty_at_start_;
  double log_empty_ = 0;
  double log_other_dispersions_ = 0;
};

}  // namespace slabwise::families
