// Algorithm 1, on the design's scale.
#pragma once

#include <vector>

#include "core/runtime.hpp"
#include "core/types.hpp"
#include "slabwise/heteroscedastic.hpp"

namespace slabwise::heteroscedastic {

struct Normal {
  Vector mean;
  Matrix covariance;
  double log_determinant = 0;
};

/// N(mean, variance * precision^-1).
struct Prior {
  Vector mean;
  Matrix precision;
  double log_determinant = 0;
  double variance = 1;
};

/// X'DX and X'Dy.
struct NormalEquations {
  Matrix gram;
  Vector xty;
};

/// The mean model's columns, the fixed ones first. Rows that share a variance may be pooled, so
/// vectors over the rows can be shorter than n.
class MeanTerms {
 public:
  virtual ~MeanTerms() = default;
  [[nodiscard]] virtual NormalEquations equations(const Vector& precisions) const = 0;
  /// E[(y - x'beta)^2], the paper's w.
  [[nodiscard]] virtual Vector squared_errors(const Normal& beta) const = 0;
};

/// The variance model's columns: the intercept, and centred ones.
struct VarianceTerms {
  Matrix z;
  /// The number of rows, pooled or not.
  double n = 0;
};

struct Fit {
  Normal beta;
  Normal alpha;
  double slab_variance = 1;
  double variance_slab_variance = 1;
  Vector squared_errors;
  /// E[1 / sigma_i^2], the diagonal of D.
  Vector precisions;
  std::vector<double> bounds;
  bool converged = false;
};

/// Added to each squared error, so that the variance of an exact fit stays above rounding error.
constexpr double least_squared_error = 1e-10;

/// exp, kept finite.
[[nodiscard]] Vector capped_exp(const Vector& values);
[[nodiscard]] Vector expected_precisions(const Matrix& z, const Normal& alpha, Runtime& runtime);

/// Maximises (4), from `start` for q(alpha). The start's log determinant is not read.
[[nodiscard]] Fit ascend(const MeanTerms& mean, const VarianceTerms& variance, Prior beta_prior,
                         Prior alpha_prior, Normal start, const Options& options, Runtime& runtime);

}  // namespace slabwise::heteroscedastic
