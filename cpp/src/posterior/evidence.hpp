#pragma once

#include <vector>

#include "core/active_cholesky.hpp"
#include "core/random.hpp"
#include "posterior/target.hpp"

namespace slabwise::posterior {

/// One model at every level, with the coefficients and the noise integrated out.
class Evidence {
 public:
  explicit Evidence(const Target& target) : target_(target) {}

  /// `extras` holds the members' extra ridges, and `gram` their Gram block at `level`.
  void evaluate(const Columns& model, const std::vector<double>& extras, const Matrix& gram,
                Index level);

  [[nodiscard]] bool is_of(const Columns& model, const std::vector<double>& extras) const {
    return !products_.empty() && model == model_ && extras == extras_;
  }
  /// Relative to the empty model, without the prior of the members' slabs.
  [[nodiscard]] double log_posterior() const { return log_posterior_; }
  [[nodiscard]] const ByLevel& level_probabilities() const { return probabilities_; }

  /// The coefficients' posterior means and second moments, given the level.
  void moments(Index level, Vector& mean, Vector& second_moment);
  /// Appends draws of the coefficients and the noise given the level, on the standardised scale.
  void draw(Index level, Index count, Random& random, Draws& draws);

 private:
  static Index row_start(Index row) { return row * (row + 1) / 2; }

  void set_products(const Matrix& gram, Index level);
  /// Appends a row to the factors L D L' of all the levels, and returns what it leaves unexplained
  /// of its diagonal entry.
  ByLevel eliminate(Index row);
  void factorise(Index level);

  const Target& target_;
  Columns model_;
  std::vector<double> extras_;
  /// The lower triangle of the products of the members and y, by rows.
  std::vector<ByLevel> products_;
  /// The rows of L in the same way, each ending with its entry of D^-1.
  std::vector<ByLevel> factors_;
  std::vector<ByLevel> scaled_row_;
  ByLevel rss_;
  /// Its alignment decides which entries Eigen's own exp computes.
  alignas(16) ByLevel probabilities_;
  double log_posterior_ = 0;

  /// For one level: its factor, and L^-1 X'y.
  Index factorised_ = -1;
  ActiveCholesky cholesky_;
  Vector whitened_;
  Vector scratch_;
};

}  // namespace slabwise::posterior
