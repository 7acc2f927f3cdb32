#pragma once

#include <functional>
#include <memory>

#include "families/marginals.hpp"
#include "gaussian/ladders.hpp"

namespace slabwise::families {

/// The likelihood of a binary outcome or a count. A linear model scores the columns, and the true
/// marginal likelihoods correct it.
///
/// A record's other draws hold the fixed terms' coefficients, and then the dispersion.
class Model final : public sampler::Likelihood {
 public:
  struct Weighed {
    FitPointer fit;
    /// Without the background, and against the empty model over all levels.
    double log_bayes_factor = 0;
  };

  /// `level` is the best one for the model `start`.
  Model(const gaussian::Regression& stand_in, const sampler::SizePrior& prior,
        const Marginals& marginals, const Columns& start, Index level);

  [[nodiscard]] std::unique_ptr<sampler::Scorer> scorer(const sampler::State& state,
                                                        const Vector& weights,
                                                        const Columns& scope) const override;
  [[nodiscard]] std::unique_ptr<sampler::Corrector> corrector(
      const sampler::State& state) const override;
  [[nodiscard]] const sampler::Slabs& slabs() const override { return stand_in_.slabs(); }
  [[nodiscard]] Index sums_length() const override { return stand_in_.sums_length(); }

  [[nodiscard]] const gaussian::Regression& stand_in() const { return stand_in_; }
  [[nodiscard]] const Family& family() const { return marginals_.likelihood().family(); }
  [[nodiscard]] Index start_level() const { return start_level_; }

  /// Gives each column a factor that takes the stand-in's odds to the true ones near the start.
  void set_tilts(const sampler::State& start);

  /// `model` is sorted.
  [[nodiscard]] Weighed weigh(const Columns& model, Index level) const;
  /// Calls `visit` for each level that holds any of the model's probability, and returns the log of
  /// their sum.
  double for_levels(const Columns& model,
                    const std::function<void(Index, const Weighed&)>& visit = {}) const;
  /// `for_levels`, from one level. It takes the dispersion to be about that of the start.
  [[nodiscard]] double rough_log_bayes_factor(const Columns& model) const {
    return weigh(model, start_level_).log_bayes_factor + log_other_levels_;
  }
  void draw(const Columns& model, Index level, const Fit& fit, Random& random,
            sampler::Record& record) const;

 private:
  const gaussian::Regression& stand_in_;
  const sampler::SizePrior& prior_;
  const Marginals& marginals_;
  Vector tilts_;
  Index start_level_;
  double least_refined_;
  double log_empty_ = 0;
  double log_other_levels_ = 0;
};

}  // namespace slabwise::families
