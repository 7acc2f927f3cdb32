// The restricted likelihood of h, in a basis where the kinship is tridiagonal.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/types.hpp"

namespace slabwise::kinship {

constexpr double negligible_share = 1e-9;
/// Of the rarer allele, for a variant to count towards kinship. The margin keeps one at exactly 1%
/// whose missing calls were filled with a rounded mean.
constexpr double least_mean_copies = 0.02 - 1e-12;

struct Tridiagonal {
  Vector diagonal;
  /// `beside[i]` joins i - 1 and i.
  Vector beside;
};

/// The inverse Cholesky factor of h K + (1 - h) I: white[i] = scale[i] x[i] - carry[i] white[i -
/// 1].
struct Whitening {
  Vector scale;
  Vector carry;

  Whitening(const Tridiagonal& kinship, double h);

  /// Of h K + (1 - h) I.
  [[nodiscard]] double log_determinant() const { return -2 * scale.array().log().sum(); }

  template <class Values>
  void apply_to_columns(Values& x) const {
    using Scalar = Values::Scalar;
    // Each step waits for the last, so several columns go side by side.
    constexpr Index together = 8;
    for (Index first = 0; first < x.cols(); first += together) {
      const Index last = std::min(first + together, x.cols());
      for (Index i = 0; i < x.rows(); ++i) {
        const auto own = static_cast<Scalar>(scale[i]);
        const auto carried = static_cast<Scalar>(carry[i]);
        for (Index j = first; j < last; ++j) {
          x(i, j) = (own * x(i, j)) - (carried * x(std::max<Index>(i - 1, 0), j));
        }
      }
    }
  }
};

struct Reml {
  Tridiagonal kinship;
  /// Orthonormal: the covariates, any other columns to regress on, and last the trait.
  Matrix columns;
  Index n_covariates = 0;
  /// The residual's degrees of freedom.
  Index freedom = 0;

  /// Minus twice the log likelihood, up to a constant, with this share of the log determinant of V.
  [[nodiscard]] double deviance(double h, double share = 1) const;
};

/// The h from 0 to `most_heritability` with the least loss, to within 1e-5.
[[nodiscard]] double best_heritability(const std::function<double(double)>& loss);

/// Writes the first of some whitened values, which stands for the intercept.
///
/// A fit takes the intercept to be the constant vector. The Householder reflection that swaps the
/// two adds a constant to each column, which a fit ignores, and otherwise changes that row alone.
template <class Column>
void set_intercept_row(Column& white) {
  white[0] = 0;
  const double root = std::sqrt(static_cast<double>(white.size()));
  white[0] = static_cast<Column::Scalar>(-white.sum() / (root + 1));
}

}  // namespace slabwise::kinship
