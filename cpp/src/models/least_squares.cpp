#include "models/least_squares.hpp"

#include <algorithm>
#include <utility>

namespace slabwise {

LeastSquares least_squares(const ActiveCholesky& cholesky, Vector xty, double yty) {
  cholesky.solve_lower(xty);
  const double rss = checked_rss(yty - xty.squaredNorm(), yty);
  cholesky.solve_upper(xty);
  return {.coef = std::move(xty), .rss = rss};
}

LeastSquares least_squares(const Matrix& gram, const Vector& xty, double n, Runtime& runtime) {
  ActiveCholesky cholesky;
  cholesky.reset(least_squares_ridge * n);
  for (Index i = 0; i < gram.cols(); ++i) {
    runtime.poll();
    cholesky.add(gram.col(i), gram(i, i));
  }
  return least_squares(cholesky, xty, n);
}

LeastSquares least_squares(const Design& design, const Columns& columns, Runtime& runtime) {
  return least_squares(design.block(columns, runtime), design.xty()(columns), design.n(), runtime);
}

double noise_sd(const Design& design, const LeastSquares& fit) {
  const double degrees = std::max(design.n() - 1 - static_cast<double>(fit.coef.size()), 1.0);
  return design.y_scale() * std::sqrt(fit.rss / degrees);
}

}  // namespace slabwise
