#pragma once

#include <cmath>
#include <limits>

#include "core/active_cholesky.hpp"
#include "core/runtime.hpp"
#include "design/design.hpp"

namespace slabwise {

/// Over n. This ridge stands in for a pseudo-inverse when columns are collinear.
constexpr double least_squares_ridge = 1e-11;

/// On the design's scale.
struct LeastSquares {
  Vector coef;
  double rss = 0;
};

/// For the columns that `cholesky` holds, whose products with y are `xty`.
[[nodiscard]] LeastSquares least_squares(const ActiveCholesky& cholesky, Vector xty, double yty);
/// `gram` is the columns' Gram block.
[[nodiscard]] LeastSquares least_squares(const Matrix& gram, const Vector& xty, double n,
                                         Runtime& runtime);
[[nodiscard]] LeastSquares least_squares(const Design& design, const Columns& columns,
                                         Runtime& runtime);

/// The root of the unbiased estimate of the noise variance from a fit, in the caller's units.
[[nodiscard]] double noise_sd(const Design& design, const LeastSquares& fit);

/// BIC less the empty model's, at `price` for each column. Past n / 2 columns a refit flatters the
/// model, so the answer is infinite and `rss` is not called.
template <class Rss>
double information(double n, Index size, double price, const Rss& rss) {
  const auto k = static_cast<double>(size);
  if (k > n / 2) {
    return std::numeric_limits<double>::infinity();
  }
  return size == 0 ? 0 : (n * std::log(rss() / n)) + (k * price);
}

}  // namespace slabwise
