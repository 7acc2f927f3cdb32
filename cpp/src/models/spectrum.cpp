// A Cholesky factorisation whose pivots are drawn in proportion to what is left of the diagonal
// (Chen, Epperly, Tropp and Webber, 2025) comes close to the best approximation of its rank.
#include "models/spectrum.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/eigenpairs.hpp"
#include "core/kernels.hpp"
#include "core/random.hpp"

namespace slabwise {
namespace {

constexpr Index pivots_a_round = 2 * kernels::tile_vectors;
// Of a column's variance. A smaller pivot would magnify the rounding of stored correlations.
constexpr double least_pivot = 0.02;

/// A locus of a thousand variants has about this many eigenvalues above 1, and a longer one more.
Index most_pivots(Index p, Depth depth) {
  const Index full = std::min(72 + (p / 50), Index{300});
  return std::min(p, depth == Depth::full ? full : full * 2 / 5);
}

class PartialCholesky {
 public:
  PartialCholesky(GramCache& gram, const Columns& used, Depth depth)
      : gram_(gram),
        left_(Vector::Zero(gram.design().n_columns())),
        factor_(left_.size(), std::min(pivots_a_round, std::ssize(used))),
        limit_(most_pivots(std::ssize(used), depth)) {
    for (const Index j : used) {
      left_[j] = gram.design().squared_norm(j) / gram.design().n();
    }
    trace_ = left_.sum();
    least_ = least_pivot * trace_ / static_cast<double>(used.size());
  }

  /// False if there was nothing left to add.
  bool add_round() {
    gram_.runtime().poll();
    const Index first = rank();
    const Columns drawn = draw(std::min(pivots_a_round, limit_ - first));
    if (drawn.empty()) {
      return false;
    }
    if (first + std::ssize(drawn) > factor_.cols()) {
      factor_.conservativeResize(Eigen::NoChange, limit_);
    }
    Matrix residuals = -product(factor_.leftCols(first),
                                Matrix(factor_(drawn, Eigen::seqN(0, first)).transpose()));
    const std::vector<GramCache::Column> columns = gram_.get(drawn);
    for (Index i = 0; i < residuals.cols(); ++i) {
      const Index pivot = drawn[i];
      if (left_[pivot] <= least_) {
        continue;
      }
      auto column = factor_.col(rank());
      column = residuals.col(i) + (*columns[i] / gram_.design().n());
      for (Index earlier = first; earlier < rank(); ++earlier) {
        column -= factor_(pivot, earlier) * factor_.col(earlier);
      }
      column /= std::sqrt(left_[pivot]);
      left_ -= column.cwiseAbs2();
      pivots_.push_back(pivot);
    }
    return true;
  }

  /// Whether the first round met columns that are clearly correlated, and a fair share of them.
  [[nodiscard]] bool shows_structure(Index p) const {
    const Eigen::ArrayXd sizes = factor_.leftCols(rank()).colwise().squaredNorm();
    const auto count = static_cast<double>(p);
    const double by_chance = (1 + (count / gram_.design().n())) * trace_ / count;
    return sizes.square().sum() > 3 * by_chance * sizes.sum() && sizes.sum() > 0.01 * trace_;
  }

  [[nodiscard]] Spectrum spectrum(const Columns& used) const {
    const auto factor = factor_.leftCols(rank());
    Matrix products = Matrix::Zero(rank(), rank());
    if (std::ssize(used) == factor.rows()) {
      add_own_product(factor, products, gram_.runtime());
    } else {
      add_own_product(Matrix(factor(used, Eigen::all)), products, gram_.runtime());
    }
    const Eigenpairs pairs = eigenpairs(products, gram_.runtime());
    const Matrix turn = pairs.vectors.rowwise().reverse();
    // The pivots' rows of the factor are lower triangular.
    const Matrix corner = factor(pivots_, Eigen::all);
    Matrix to_basis = turn.transpose();
    for (Index j = rank() - 1; j >= 0; --j) {
      for (Index i = j + 1; i < rank(); ++i) {
        to_basis.col(j) -= corner(i, j) * to_basis.col(i);
      }
      to_basis.col(j) /= corner(j, j);
    }
    return {.loadings = product(factor, turn),
            .values = pairs.values.reverse().cwiseMax(0.0),
            .pivots = pivots_,
            .to_basis = to_basis};
  }

  [[nodiscard]] Index rank() const { return std::ssize(pivots_); }

 private:
  Columns draw(Index count) {
    Vector chances = (left_.array() > least_).select(left_, 0.0);
    Columns drawn;
    while (std::ssize(drawn) < count && chances.maxCoeff() > 0) {
      chances[drawn.emplace_back(random_.pick(chances))] = 0;
    }
    return drawn;
  }

  GramCache& gram_;
  /// The basis is part of the model, so it does not follow the fit's seed.
  Random random_{0, 0};
  Vector left_;
  Matrix factor_;
  Columns pivots_;
  Index limit_;
  double trace_ = 0;
  double least_ = 0;
};

std::shared_ptr<const Spectrum> compute_spectrum(GramCache& gram, const Columns& used,
                                                 Depth depth) {
  PartialCholesky cholesky(gram, used, depth);
  if (!cholesky.add_round() ||
      (depth == Depth::glance && !cholesky.shows_structure(std::ssize(used)))) {
    return std::make_shared<const Spectrum>();
  }
  while (cholesky.add_round()) {
  }
  return std::make_shared<const Spectrum>(cholesky.spectrum(used));
}

}  // namespace

std::shared_ptr<const Spectrum> find_spectrum(GramCache& gram, const Columns& used, Depth depth) {
  if (std::ssize(used) < gram.design().n_varying()) {
    return compute_spectrum(gram, used, depth);
  }
  SharedSpectrum& shared = *gram.design().gram_store().spectrum;
  std::unique_lock lock(shared.mutex);
  std::shared_ptr<const Spectrum>& value = shared.values[static_cast<int>(depth)];
  if (!value) {
    lock.unlock();
    auto found = compute_spectrum(gram, used, depth);
    lock.lock();
    value = std::move(found);
  }
  return value;
}

}  // namespace slabwise
