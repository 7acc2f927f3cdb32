#include "families/importance.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "core/dense.hpp"

namespace slabwise::families {
namespace {

constexpr Index rows_by_points = Index{1} << 16;
// Below it the posterior is near enough to normal for half the points.
constexpr double mild_doubt = 1;
// Beyond it the wide slabs give the posterior long tails, which few points would miss.
constexpr Index rows_by_points_in_doubt = Index{1} << 20;
constexpr Index most_points = 2048;
constexpr double widening_in_doubt = 1.25;
constexpr Index most_rounds = 4;
// A round whose points are worth this share of their number needs no better proposal.
constexpr double good_efficiency = 0.6;
// The logistic distribution of this scale is close to the standard normal, but its exponential
// tails are as heavy as those of any posterior with a concave log.
constexpr double logistic_scale = 0.6;

/// Evenly spread points of the logistic distribution, in opposite pairs.
struct Lattice {
  Lattice(Index size, Index count)
      : points(size, count), log_densities(Eigen::ArrayXd::Zero(count)) {
    // Multiples of the roots of primes fill the unit cube evenly.
    for (Index a = 0, prime = 2; a < size; ++a, prime = next_prime(prime)) {
      const double root = std::sqrt(static_cast<double>(prime));
      for (Index pair = 0; pair < count / 2; ++pair) {
        const double multiple = root * (static_cast<double>(pair) + 0.5);
        const double share = multiple - std::floor(multiple);
        points(a, 2 * pair) = logistic_scale * std::log(share / (1 - share));
        points(a, (2 * pair) + 1) = -points(a, 2 * pair);
        log_densities.segment<2>(2 * pair) += std::log(share * (1 - share));
      }
    }
    // Scaled so that the points integrate the standard normal exactly.
    const Eigen::ArrayXd squares = points.colwise().squaredNorm();
    const Eigen::ArrayXd log_ratios = (-squares / 2) - log_densities;
    const double largest = log_ratios.maxCoeff();
    log_densities += largest + std::log((log_ratios - largest).exp().sum());
  }

  static Index next_prime(Index number) {
    ++number;
    for (Index divisor = 2; divisor * divisor <= number; ++divisor) {
      if (number % divisor == 0) {
        ++number;
        divisor = 1;
      }
    }
    return number;
  }

  Matrix points;
  Eigen::ArrayXd log_densities;
};

const Lattice& lattice_of(Index size, Index count) {
  thread_local std::map<std::pair<Index, Index>, Lattice> known;
  return known.try_emplace({size, count}, size, count).first->second;
}

}  // namespace

Index point_count(const RowLikelihood& likelihood, double doubt) {
  const Index affordable = std::clamp<Index>(rows_by_points / (2 * likelihood.n_rows()), 32, 512);
  // The lattice has its points in pairs, so the count must be even.
  const Index pairs = doubt < mild_doubt
                          ? affordable / 2
                          : std::clamp(rows_by_points_in_doubt / (2 * likelihood.n_rows()),
                                       affordable, most_points / 2);
  return 2 * pairs;
}

ModelFit refine(const ModelFit& laplace, const Columns& model, Index rung,
                const RowLikelihood& likelihood, const LogScaleSlabs& slabs, Runtime& runtime) {
  const Index size = 1 + std::ssize(model);
  const Index count = point_count(likelihood, laplace.doubt);
  const Terms terms = likelihood.terms(model);
  const Lattice& lattice = lattice_of(size, count);
  const Matrix directions = laplace.factor.rightCols(size);

  // The points are in units in which the approximation is the standard normal.
  Matrix points = lattice.points;
  double log_stretch = 0;
  const Matrix identity = Matrix::Identity(size, size);
  ModelFit fit = laplace;
  Vector coef(laplace.mode.size());
  for (Index round = 1;; ++round) {
    Eigen::ArrayXd weights = -lattice.log_densities;
    for (Index m = 0; m < count; ++m) {
      runtime.poll();
      coef = laplace.mode + directions.lazyProduct(points.col(m));
      weights[m] += likelihood.value(terms, rung, coef);
      for (Index a = 0; a < coef.size(); ++a) {
        weights[m] += a > coef.size() - size ? slabs.log_density(coef[a])
                                             : -fixed_ridge * coef[a] * coef[a] / 2;
      }
    }
    const double largest = weights.maxCoeff();
    weights = (weights - largest).max(-500.0).exp();
    fit.log_marginal = laplace.log_volume + log_stretch + largest + std::log(weights.sum());
    weights /= weights.sum();

    const Vector centre = points.lazyProduct(weights.matrix());
    const Matrix spread =
        ((points.colwise() - centre) * weights.sqrt().matrix().asDiagonal()).transpose();
    const Matrix covariance = cross_product(spread, spread);
    const double worth = 1 / weights.square().sum();
    if (round == most_rounds || worth > good_efficiency * static_cast<double>(count)) {
      fit.mean = laplace.mode + directions.lazyProduct(centre);
      const Matrix change = product(directions, covariance - identity);
      fit.variances += change.cwiseProduct(directions).rowwise().sum();
      fit.points = points.cast<float>();
      fit.cumulative.resize(count);
      std::partial_sum(weights.begin(), weights.end(), fit.cumulative.begin());
      return fit;
    }
    // The next proposal has the moments of this sample, as far as it is large enough to tell.
    const double trust = worth / (worth + (2 * static_cast<double>(size)));
    const Matrix stretch =
        (laplace.doubt < mild_doubt ? 1 : widening_in_doubt) *
        cholesky_factor((trust * covariance) + ((1 - trust) * identity)).value_or(identity);
    points = product(stretch, lattice.points).colwise() + centre;
    log_stretch = stretch.diagonal().array().log().sum();
  }
}

}  // namespace slabwise::families
