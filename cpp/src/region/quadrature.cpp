#include "region/quadrature.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/dense.hpp"
#include "core/require.hpp"
#include "core/scalar.hpp"

namespace slabwise::region {
namespace {

// The nodes lie at log(mean eigenvalue) + [-40, 25].
constexpr Index n_nodes = 650;
constexpr double node_step = 0.1;
constexpr double first_node = -40;
// A node can be improbable and still matter through its variance, which grows as 1 / tau.
constexpr double negligible_log_weight = -80;

struct Node {
  double tau = 0;
  /// Of the inverse gamma posterior of the noise variance.
  double rate = 0;
  double log_weight = 0;
};

Node make_node(const Spectrum& spectrum, const Options& options, double shape, double tau) {
  const Eigen::ArrayXd d = spectrum.values;
  const double left = (spectrum.xty.array().square() / d * (tau / (d + tau))).sum();
  Node node{.tau = tau, .rate = options.noise_prior[1] + ((spectrum.rss + left) / 2)};
  if (!options.prior_precision) {
    node.log_weight = (options.precision_prior[0] * std::log(tau)) -
                      (options.precision_prior[1] * tau) - ((d / tau).log1p().sum() / 2) -
                      (shape * std::log(node.rate));
  }
  return node;
}

std::vector<Node> make_nodes(const Spectrum& spectrum, const Options& options, double shape) {
  if (options.prior_precision) {
    return {make_node(spectrum, options, shape, *options.prior_precision)};
  }
  std::vector<Node> nodes;
  for (Index i = 0; i < n_nodes; ++i) {
    const double offset = first_node + (node_step * static_cast<double>(i));
    nodes.push_back(make_node(spectrum, options, shape, spectrum.values.mean() * std::exp(offset)));
  }
  const double top = std::ranges::max(nodes, {}, &Node::log_weight).log_weight;
  for (Node& node : nodes) {
    node.log_weight -= top;
  }
  std::erase_if(nodes, [](const Node& node) { return node.log_weight < negligible_log_weight; });
  return nodes;
}

/// The continued fraction of the incomplete beta function, by Lentz's method.
double beta_fraction(double a, double b, double x) {
  constexpr double tiny = 1e-300;
  const auto away_from_zero = [](double value) { return std::abs(value) < tiny ? tiny : value; };
  double upper = 1;
  double lower = 1 / away_from_zero(1 - ((a + b) * x / (a + 1)));
  double fraction = lower;
  for (int step = 2; step < 20'000; ++step) {
    const double m = std::floor(step / 2.0);
    const double term = step % 2 == 0
                            ? m * (b - m) * x / ((a + (2 * m) - 1) * (a + (2 * m)))
                            : -(a + m) * (a + b + m) * x / ((a + (2 * m)) * (a + (2 * m) + 1));
    lower = 1 / away_from_zero(1 + (term * lower));
    upper = away_from_zero(1 + (term / upper));
    fraction *= upper * lower;
    if (step % 2 == 1 && std::abs((upper * lower) - 1) < 1e-13) {
      break;
    }
  }
  return fraction;
}

/// For the Mahalanobis form of a multivariate t, the probability of at most `ratio` times its mean.
double t_ellipsoid_level(double dimension, double degrees, double ratio) {
  if (ratio <= 0) {
    return 0;
  }
  const double a = dimension / 2;
  const double b = degrees / 2;
  const double odds = ratio * dimension / (degrees - 2);
  const double x = odds / (1 + odds);
  const double front = std::exp(log_gamma(a + b) - log_gamma(a) - log_gamma(b) +
                                (a * std::log(odds)) - ((a + b) * std::log1p(odds)));
  return x < (a + 1) / (a + b + 2) ? front * beta_fraction(a, b, x) / a
                                   : 1 - (front * beta_fraction(b, a, 1 / (1 + odds)) / b);
}

}  // namespace

Quadrature::Quadrature(const Spectrum& spectrum, const Options& options, Runtime& runtime)
    : size_(static_cast<double>(spectrum.size)) {
  const Index rank = spectrum.values.size();
  const bool flat = options.prior_precision == 0.0;
  require(!flat || (rank == spectrum.size && size_ <= spectrum.n - 4),
          "prior_precision 0, the flat prior, needs independent columns and four more rows than "
          "columns; there are ",
          spectrum.size, " columns of rank ", rank, ", and ", spectrum.n, " rows");
  const double shape = options.noise_prior[0] + ((spectrum.n - 1 - (flat ? size_ : 0)) / 2);
  degrees_ = 2 * shape;
  const std::vector<Node> nodes = make_nodes(spectrum, options, shape);

  const Index count = std::ssize(nodes);
  weights_.resize(count);
  Matrix means(rank, count);
  Matrix variances(rank, count);
  Vector null_variances = Vector::Zero(count);
  for (Index i = 0; i < count; ++i) {
    const double noise_variance = nodes[i].rate / (shape - 1);
    weights_[i] = std::exp(nodes[i].log_weight);
    means.col(i) = spectrum.xty.array() / (spectrum.values.array() + nodes[i].tau);
    variances.col(i) = noise_variance / (spectrum.values.array() + nodes[i].tau);
    null_variances[i] = rank < spectrum.size ? noise_variance / nodes[i].tau : 0;
  }
  weights_ /= weights_.sum();
  mean = product(means, weights_);
  null_variance = weights_.dot(null_variances);
  means.colwise() -= mean;
  covariance = Vector(product(variances, weights_)).asDiagonal();
  add_own_product(weights_.cwiseSqrt().asDiagonal() * means.transpose(), covariance, runtime);
  precision = covariance;
  invert_positive_definite(precision, runtime);

  mean_distances_.resize(count);
  runtime.parallel_ranges(count, 32, [&](Index first, Index length) {
    const Matrix transformed = product(precision, means.middleCols(first, length));
    for (Index i = first; i < first + length; ++i) {
      const double null_part = rank < spectrum.size ? null_variances[i] / null_variance : 0;
      mean_distances_[i] = precision.diagonal().dot(variances.col(i)) +
                           transformed.col(i - first).dot(means.col(i)) +
                           (null_part * static_cast<double>(spectrum.size - rank));
    }
  });
}

// Exact for a fixed tau. Otherwise each node's form is taken to be that of a t with the right mean.
double Quadrature::joint_level(double distance) const {
  double level = 0;
  for (Index i = 0; i < weights_.size(); ++i) {
    if (weights_[i] > 1e-10) {
      level += weights_[i] * t_ellipsoid_level(size_, degrees_, distance / mean_distances_[i]);
    }
  }
  return level;
}

double Quadrature::marginal_level(double z) const { return t_ellipsoid_level(1, degrees_, z * z); }

}  // namespace slabwise::region
