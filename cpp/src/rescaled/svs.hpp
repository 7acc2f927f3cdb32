#pragma once

#include "core/random.hpp"
#include "core/runtime.hpp"
#include "rescaled/model.hpp"

namespace slabwise::rescaled {

/// One chain of the paper's SVS Gibbs sampler.
class Svs {
 public:
  Svs(const Model& model, const Options& options, const Random& random, Runtime& runtime);

  void sweep();

  [[nodiscard]] const Vector& beta() const { return beta_; }
  /// gamma, each coefficient's prior variance.
  [[nodiscard]] const Vector& variances() const { return variances_; }
  /// The conditional probabilities that the indicators were drawn with.
  [[nodiscard]] const Vector& slab_chances() const { return slab_chances_; }
  [[nodiscard]] double in_slab() const { return in_slab_; }
  [[nodiscard]] double log_likelihood() const;

 private:
  /// z_j'(y - Z beta), for the column at `place` in `panel`.
  [[nodiscard]] double score(Index j, const Matrix::ConstColsBlockXpr& panel, Index place) const;
  void draw_collapsed();
  void draw_blocks();
  void draw_dual();
  void draw_indicators();
  /// Returns the variance that the indicator leaves, over the slab's.
  double draw_indicator(Index j, double odds_against);
  void draw_hyperparameters();

  const Model& model_;
  const Options& options_;
  Random random_;
  Runtime& runtime_;

  Vector beta_;
  /// `Model::start` less `Model::columns` times beta.
  Vector left_;
  Matrix scratch_;
  Vector slab_variances_;
  /// 1 or v0.
  Vector levels_;
  Vector variances_;
  Vector slab_chances_;
  double in_slab_ = 0;
  /// (1 - w) / w.
  double prior_odds_against_;
  double noise_variance_ = 1;
  double rss_ = 0;
};

}  // namespace slabwise::rescaled
