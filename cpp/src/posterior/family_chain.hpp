#pragma once

#include <functional>
#include <memory>
#include <span>

#include "families/marginals.hpp"
#include "models/ridge_model.hpp"
#include "posterior/chain.hpp"
#include "posterior/conditional.hpp"
#include "posterior/evidence.hpp"
#include "posterior/forecast.hpp"

namespace slabwise::posterior {

/// The posterior over models and a family's levels. The target's design is the stand-in.
class FamilyPosterior {
 public:
  struct Weighed {
    families::FitPointer fit;
    /// Without the background, and relative to the empty model over all levels.
    double log_posterior = 0;
  };

  /// `level` is the best one for the target's start.
  FamilyPosterior(const Target& target, const families::Marginals& marginals, Index level);

  [[nodiscard]] const Target& target() const { return target_; }
  [[nodiscard]] const families::Family& family() const { return marginals_.likelihood().family(); }
  [[nodiscard]] Index start_level() const { return start_level_; }

  /// For each column, a factor that takes the stand-in's odds to the true ones near the start.
  [[nodiscard]] Vector tilts() const;

  /// `model` is sorted.
  [[nodiscard]] Weighed weigh(const Columns& model, Index level) const;
  /// Calls `visit` for each level that holds any of the model's probability, and returns the log of
  /// their sum.
  double for_levels(const Columns& model,
                    const std::function<void(Index, const Weighed&)>& visit = {}) const;
  /// `for_levels`, from one level. It takes the dispersion to be about that of the start.
  [[nodiscard]] double rough_log_posterior(const Columns& model) const {
    return weigh(model, start_level_).log_posterior + log_other_levels_;
  }
  /// The fixed terms' coefficients are entered as those of the columns from p on, and the level in
  /// the place of the noise.
  void draw(const Columns& model, Index level, const families::Fit& fit, Random& random,
            Draws& draws) const;

 private:
  const Target& target_;
  const families::Marginals& marginals_;
  Index start_level_;
  double least_refined_;
  double log_empty_ = 0;
  double log_other_levels_ = 0;
};

/// Draws each slot from the stand-in's conditional, and accepts by Metropolis and Hastings' rule.
class FamilyChain final : public Chain {
 public:
  FamilyChain(const FamilyPosterior& posterior, const Vector& tilts, const Random& random,
              const Columns& start);

 private:
  /// A model at the chain's two levels: the family's and the background's.
  struct State {
    FamilyPosterior::Weighed weighed;
    /// What the background's level adds to the log posterior.
    double log_background = 0;

    [[nodiscard]] double log_posterior() const { return weighed.log_posterior + log_background; }
  };

  void accumulate_vacant() override;
  void update(std::span<const Index> slots) override;
  [[nodiscard]] double record() override;

  void refresh_vacant();
  /// Leaves `evidence_` at the model.
  [[nodiscard]] ByLevel background_probabilities(const Columns& model);
  [[nodiscard]] State state_of(const Columns& model);
  void add_to_inclusion(Index column, double change);
  void update_family_level();
  /// Returns what the background adds to the model's log posterior, over all its levels.
  double update_background();
  void reset_model();

  const FamilyPosterior& posterior_;
  RidgeModel model_;
  std::unique_ptr<Conditional> filled_;
  std::unique_ptr<Conditional> vacant_;
  Evidence evidence_;
  Forecast forecast_;
  Index family_level_;
  Index background_level_ = 0;
  State state_;
  Index changes_since_reset_ = 0;
};

}  // namespace slabwise::posterior
