#pragma once

#include <span>

#include "gaussian/scorer.hpp"

namespace slabwise::gaussian {

/// A slot's conditional, for units of one column.
class ColumnOdds final : public Conditional {
 public:
  explicit ColumnOdds(Scorer& scorer);

  [[nodiscard]] Index draw(Index own, Random& random) override;
  bool fill(Index own, Index column, Random& random) override;

 private:
  double weigh(std::span<const Index> slots) override;
  void add_moments(double scale, double times, Matrix& moments) override;

  /// Fills `variance_`, `coef_` and `gain_`.
  void score_columns(const Vacated& model);
  void exclude(Index column);
  /// Sets `active_`, `top_gain_` and `least_rss_`, and returns the best gain.
  double find_active_blocks(const Vacated& model);
  void weigh_blocks();
  /// `exponent` turns a shortfall, over the rss, into the log2 of its factor.
  template <class Exponent>
  void weigh_one_slab(const Exponent& exponent);
  template <class Exponent>
  void weigh_slabs(const Exponent& exponent);

  Scorer& scorer_;
  double half_degrees_;

  /// For each column if it took the slot with the widest slab: its coefficient's variance over the
  /// noise's, its mean, and the fall in the rss. In the active blocks that is `top_gain_` less the
  /// column's shortfall.
  Eigen::ArrayXf variance_;
  Eigen::ArrayXf coef_;
  Eigen::ArrayXf gain_;
  Eigen::ArrayXf block_gain_;
  float top_gain_ = 0;
  /// With the best column.
  double least_rss_ = 0;
  double rss_ = 0;
  /// A narrower slab multiplies `coef_` by a factor. These are its mean and its mean square.
  Eigen::ArrayXf shrinkage_;
  Eigen::ArrayXf squared_shrinkage_;
};

}  // namespace slabwise::gaussian
