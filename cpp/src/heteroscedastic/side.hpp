#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "design/design.hpp"
#include "heteroscedastic/ascent.hpp"

namespace slabwise::heteroscedastic {

/// What the mean and the variance model each have: candidate columns, priors on the models and on
/// their coefficients, and a way back to the caller's units.
class Side {
 public:
  static Side mean(const Design& design, Index n_fixed, const Options& options);
  /// `design` holds the variance model's columns, and `y_scale` is the mean design's.
  static Side variance(const Design& design, double y_scale, const Options& options,
                       InvalidInput::Matrix matrix);

  [[nodiscard]] const Design& design() const { return design_; }
  /// False for a variance model with predictors of its own.
  [[nodiscard]] bool draws_on_x() const { return draws_on_x_; }
  [[nodiscard]] bool allows(Index column) const {
    return design_.varies(column) && std::isfinite(log_odds_[column]);
  }
  [[nodiscard]] Columns candidates() const;
  /// The part of the log model prior that differs between columns.
  [[nodiscard]] double log_odds(Index column) const { return log_odds_[column]; }
  [[nodiscard]] double log_model_prior(const Columns& columns) const;

  /// The model's value at the means of the data if all its coefficients are 0, in the caller's
  /// units.
  [[nodiscard]] double level() const;
  /// A column's prior variance on the design's scale, over the slab variance.
  [[nodiscard]] double spread(Index column) const;
  [[nodiscard]] Prior prior(const Columns& columns, double slab_variance, Runtime& runtime) const;

  /// Turns a coefficient into the caller's units.
  [[nodiscard]] double unit(Index column) const {
    return design_.unit(column) * scale_ / design_.y_scale();
  }
  /// Everything but the path. `q` has all the design's fixed columns.
  [[nodiscard]] Part part(const Columns& columns, const Normal& q, const Vector& scores) const;

 private:
  Side(const Design& design, const Options& options) : design_(design), options_(options) {}

  void set_model_prior(const std::vector<double>& probabilities, const char* name,
                       InvalidInput::Matrix matrix);
  [[nodiscard]] Adjustment adjustment(const Columns& columns) const;
  /// Takes coefficients to the caller's units, with the intercept at the columns' means.
  [[nodiscard]] Matrix centred_map(const Adjustment& centring) const;
  [[nodiscard]] Prior general_prior(const NormalPrior& given, const Columns& columns,
                                    Runtime& runtime) const;

  const Design& design_;
  const Options& options_;
  const NormalPrior* general_ = nullptr;
  const char* general_name_ = "";
  Index n_fixed_ = 1;
  bool draws_on_x_ = true;
  /// With all its coefficients at 0, the model is `base_` in the caller's units: the intercept and
  /// the covariates' coefficients. One unit on the design's scale is `scale_` of the caller's.
  Vector base_;
  double scale_ = 1;
  Vector log_odds_;
  /// Absent under the prior (8).
  std::optional<double> log_prior_of_none_;
};

}  // namespace slabwise::heteroscedastic
