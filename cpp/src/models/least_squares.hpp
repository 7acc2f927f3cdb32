#pragma once

#include <cmath>
#include <limits>
#include <optional>

#include "core/active_cholesky.hpp"
#include "core/runtime.hpp"
#include "core/scalar.hpp"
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

/// BIC less the empty model's. Past n / 2 columns a refit flatters the model, so the answer is
/// infinite and `rss` is not called.
///
/// Given the number of columns that the model was `chosen_from`, it is the extended BIC. That
/// weighs the fit by its residual degrees of freedom, as the Bayes factor under a mixture of
/// g-priors does. Weighed by n, the best few of many noise columns win when rows are few.
template <class Rss>
double information(double n, Index size, std::optional<Index> chosen_from, const Rss& rss) {
  const auto k = static_cast<double>(size);
  if (k > n / 2) {
    return std::numeric_limits<double>::infinity();
  }
  if (size == 0) {
    return 0;
  }
  const double search = chosen_from ? 2 * log_choose(static_cast<double>(*chosen_from), k) : 0;
  return ((chosen_from ? n - 1 - k : n) * std::log(rss() / n)) + (k * std::log(n)) + search;
}

}  // namespace slabwise
