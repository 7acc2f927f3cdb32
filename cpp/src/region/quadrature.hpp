#pragma once

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "slabwise/region.hpp"

namespace slabwise::region {

/// The data in the eigenbasis V of X'X, which has `size` columns and rank `values.size()`.
struct Spectrum {
  double n = 0;
  Index size = 0;
  Vector values;
  /// V'X'y.
  Vector xty;
  /// Of least squares on all columns.
  double rss = 0;
};

/// The posterior in that basis: its mean is V `mean`, and its covariance is
/// V `covariance` V' + `null_variance` (I - V V').
///
/// Given tau everything is conjugate, so the moments are integrals over log tau, by the trapezoid
/// rule.
class Quadrature {
 public:
  Quadrature(const Spectrum& spectrum, const Options& options, Runtime& runtime);

  /// The probability of the ellipsoid on whose surface the Mahalanobis form is `distance`.
  [[nodiscard]] double joint_level(double distance) const;
  /// The probability of one coefficient's interval, out to `z` standard deviations.
  [[nodiscard]] double marginal_level(double z) const;

  Vector mean;
  Matrix covariance;
  Matrix precision;
  /// 0 when V is square.
  double null_variance = 0;

 private:
  double size_;
  /// Of the multivariate t that the posterior is, given tau.
  double degrees_ = 0;
  /// For each node: its probability, and the Mahalanobis form's mean there.
  Vector weights_;
  Vector mean_distances_;
};

}  // namespace slabwise::region
