#pragma once

#include <span>
#include <vector>

#include "core/random.hpp"
#include "models/ridge_model.hpp"
#include "posterior/posterior.hpp"
#include "posterior/target.hpp"

namespace slabwise::posterior {

/// One slot's distribution over "empty" and all free columns, given the other slots and the level.
/// A column's slab is summed over, and drawn after it.
class Conditional {
 public:
  static constexpr Index empty = -1;
  /// Columns are skipped in blocks of this many. `Moments` must be padded to a multiple of it.
  static constexpr Index block = 32;

  static Index padded(Index size) { return (size + block - 1) / block * block; }

  explicit Conditional(const Target& target);

  /// Multiplies each column's odds by a factor, for a chain that only proposes from here.
  void tilt(const Vector& factors) {
    prior_.head(factors.size()) *= factors.array().cast<float>();
    largest_prior_ = prior_.maxCoeff();
  }

  [[nodiscard]] Index padded_size() const { return weights_.size(); }

  /// For the slot `slots[0]`, which holds a member or is `empty`; the others come next. The empty
  /// state has the weight `spare`, against each column's posterior odds.
  void compute(RidgeModel& model, std::span<const Index> slots, double spare);

  /// A column, or `empty`.
  [[nodiscard]] Index draw(Random& random) const;
  /// Of the column's slab, if it takes the slot.
  [[nodiscard]] double draw_extra_ridge(Index column, Random& random) const;
  /// Adds the columns' probabilities and coefficient moments, `times` over.
  void accumulate(double times, Moments& moments) const;
  /// Adds each column's probability against an empty slot alone.
  void accumulate_by_column(Vector& inclusion) const;
  /// That probability for one column.
  [[nodiscard]] double probability_by_column(Index column) const;

  /// Proportional to the columns' probabilities.
  [[nodiscard]] const Eigen::ArrayXf& weights();
  [[nodiscard]] float weight(Index column) const;
  [[nodiscard]] double total_weight() const { return total_weight_; }
  /// The weight of a column whose posterior odds are even.
  [[nodiscard]] double even_weight() const { return even_weight_; }

 private:
  struct Vacated;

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

  const Target& target_;
  Eigen::ArrayXf prior_;
  float largest_prior_;
  /// Columns that vary but that the prior rules out.
  Columns ruled_out_;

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
  double ridge_ = 0;
  /// A narrower slab multiplies `coef_` by a factor. These are its mean and its mean square.
  Eigen::ArrayXf shrinkage_;
  Eigen::ArrayXf squared_shrinkage_;

  /// Valid in the `active_` blocks; the others are negligible.
  Eigen::ArrayXf weights_;
  std::vector<Index> active_;
  std::vector<double> block_weights_;
  double total_weight_ = 0;
  double filled_probability_ = 0;
  double even_weight_ = 1;
};

}  // namespace slabwise::posterior
