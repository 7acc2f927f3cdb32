#pragma once

#include <vector>

#include "core/active_cholesky.hpp"
#include "core/random.hpp"
#include "posterior/target.hpp"

namespace slabwise::posterior {

/// One model at every value of g, with the coefficients and the noise integrated out.
class Evidence {
 public:
  using BySlab = Eigen::Array<double, n_slabs, 1>;

  explicit Evidence(const Target& target);

  /// `gram` is the model's Gram block.
  void evaluate(const Columns& model, Matrix gram);

  [[nodiscard]] const Columns& model() const { return model_; }
  /// Relative to the empty model.
  [[nodiscard]] double log_posterior() const { return log_posterior_; }
  [[nodiscard]] const BySlab& slab_probabilities() const { return probabilities_; }

  /// The coefficients' posterior means and second moments, given g.
  void moments(Index slab, Vector& mean, Vector& second_moment);
  /// Appends draws of the coefficients and the noise given g, on the standardised scale.
  void draw(Index slab, Index count, Random& random, Draws& draws);

 private:
  /// Appends a row to the factors L D L' of all the slabs, and returns what it leaves unexplained
  /// of `diagonal`.
  BySlab eliminate(Index row, const double* products, double diagonal);
  void factorise(Index slab);

  const Target& target_;
  BySlab ridges_;
  Columns model_;
  Matrix gram_;
  Vector xty_;
  /// The rows of L one after another, each ending with its entry of D^-1.
  std::vector<BySlab> factors_;
  std::vector<BySlab> scaled_row_;
  BySlab rss_;
  /// Its alignment decides which entries Eigen's own exp computes.
  alignas(16) BySlab probabilities_;
  double log_posterior_ = 0;

  /// For one slab: its factor, and L^-1 X'y.
  Index factorised_ = -1;
  ActiveCholesky cholesky_;
  Vector whitened_;
  Vector scratch_;
};

}  // namespace slabwise::posterior
