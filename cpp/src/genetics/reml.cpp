#include "genetics/reml.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "genetics/minimise.hpp"
#include "slabwise/kinship.hpp"

namespace slabwise::kinship {

Whitening::Whitening(const Tridiagonal& kinship, double h)
    : scale(kinship.diagonal.size()), carry(scale.size()) {
  double inverse = 0;
  for (Index i = 0; i < scale.size(); ++i) {
    const double beside = h * kinship.beside[i];
    carry[i] = beside;
    inverse = 1 / (1 - h + (h * kinship.diagonal[i]) - (beside * beside * inverse));
    scale[i] = inverse;
  }
  require((scale.array() > 0).all(), "the kinship matrix has a negative eigenvalue");
  scale = scale.cwiseSqrt();
  const Index rest = scale.size() - 1;
  carry.tail(rest).array() *= scale.head(rest).array() * scale.tail(rest).array();
}

double Reml::deviance(double h, double share) const {
  const Control serial{.threads = 1, .seed = 0, .progress = {}, .cancelled = {}};
  Runtime runtime(serial);
  const Whitening whitening(kinship, h);
  Matrix white = columns;
  whitening.apply_to_columns(white);
  const Index last = columns.cols() - 1;
  Matrix products = Matrix::Zero(last + 1, last + 1);
  add_own_product(white, products, runtime);
  const std::optional<Matrix> factor = cholesky_factor(products);
  if (!factor) {
    throw InvalidInput("the covariates are too collinear once they are whitened");
  }
  // The squared pivots are the factors of |C' V^-1 C|, and last the residual sum of squares.
  const Vector logs = 2 * factor->diagonal().array().log();
  return logs.head(n_covariates).sum() + (static_cast<double>(freedom) * logs[last]) +
         (share * whitening.log_determinant());
}

double best_heritability(const std::function<double(double)>& loss) {
  constexpr Index n_starts = 12;
  // The likelihood can have several peaks, and the best may lie at an end.
  const Vector starts = Vector::LinSpaced(n_starts, 0, most_heritability);
  Index best = 0;
  const double at_start = Vector(starts.unaryExpr(loss)).minCoeff(&best);
  const Minimum found = minimise(loss, starts[std::max<Index>(best - 1, 0)],
                                 starts[std::min(best + 1, n_starts - 1)], 1e-5);
  return found.value < at_start ? found.at : starts[best];
}

}  // namespace slabwise::kinship
