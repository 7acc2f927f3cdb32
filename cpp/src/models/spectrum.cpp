// A Cholesky factorisation whose pivots are drawn in proportion to what is left of the diagonal
// (Chen, Epperly, Tropp and Webber, 2025) comes close to the best approximation of its rank.
#include "models/spectrum.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/eigenpairs.hpp"
#include "core/kernels.hpp"
#include "core/picked.hpp"
#include "core/random.hpp"

namespace slabwise {
namespace {

constexpr Index pivots_a_round = 2 * kernels::tile_vectors;
// Of a column's variance. A smaller pivot would magnify the rounding of stored correlations.
constexpr double least_pivot = 0.02;
// Twenty of these would be among the hundredth of the columns that counts as a fair share, so a
// sample seldom shows less than half of what there is.
constexpr Index sampled_columns = 2048;
constexpr double sampling_margin = 2;
constexpr Index least_sampling_step = 8;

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

  [[nodiscard]] Columns draw_round() { return draw(std::min(pivots_a_round, limit_ - rank())); }

  /// False if there was nothing left to add.
  bool add_round(const Columns& drawn) {
    gram_.runtime().poll();
    const Index first = rank();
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
    return shows_structure(factor_.leftCols(rank()).colwise().squaredNorm(), p);
  }

  /// Where columns are many, evenly spaced ones can show that the first round would fall far short
  /// of that, which spares its Gram columns.
  [[nodiscard]] bool may_show_structure(const Columns& drawn, const Columns& used) const {
    const Design& design = gram_.design();
    const Index step = std::ssize(used) / sampled_columns;
    if (step < least_sampling_step || !design.has_rows()) {
      return true;
    }
    Columns sample = drawn;
    for (Index i = 0; i < std::ssize(used); i += step) {
      sample.push_back(used[i]);
    }
    sort_without_repeats(sample);
    const Columns places = places_in(sample, drawn);
    const std::vector<Vector> products = design.rows("A sample of the columns")
                                             .subset(sample, gram_.runtime())
                                             ->gram_columns(places, gram_.runtime());
    const Eigen::ArrayXd sizes = Eigen::ArrayXd::NullaryExpr(std::ssize(places), [&](Index i) {
      return 1 + (static_cast<double>(step) * ((products[i] / design.n()).squaredNorm() - 1));
    });
    return shows_structure(sampling_margin * sizes, std::ssize(used));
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
  /// `sizes` holds each pivot's sum of squared correlations.
  [[nodiscard]] bool shows_structure(const Eigen::ArrayXd& sizes, Index p) const {
    const auto count = static_cast<double>(p);
    const double by_chance = (1 + (count / gram_.design().n())) * trace_ / count;
    return sizes.square().sum() > 3 * by_chance * sizes.sum() && sizes.sum() > 0.01 * trace_;
  }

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
  const Columns first = cholesky.draw_round();
  const bool glances = depth == Depth::glance;
  if ((glances && !cholesky.may_show_structure(first, used)) || !cholesky.add_round(first) ||
      (glances && !cholesky.shows_structure(std::ssize(used)))) {
    return std::make_shared<const Spectrum>();
  }
  while (cholesky.add_round(cholesky.draw_round())) {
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
