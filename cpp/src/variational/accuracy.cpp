#include "variational/accuracy.hpp"

#include <algorithm>
#include <cmath>

namespace slabwise::variational {
namespace {

using Eigen::ArrayXd;

// The overlap is at most q, so a grid over q's range covers it.
constexpr Index grid_size = 401;

ArrayXd normal_density(const ArrayXd& x, Normal normal) {
  return (-0.5 * ((x - normal.mean) / normal.sd).square()).exp() / normal.sd;
}

/// Both may lack the same constant factor.
double overlap(const ArrayXd& p, const ArrayXd& q) { return 100 * p.min(q).sum() / q.sum(); }

}  // namespace

double coefficient_accuracy(Normal approximation, std::span<const Normal> included, Normal prior,
                            Index n_draws) {
  const ArrayXd x = approximation.mean + approximation.sd * ArrayXd::LinSpaced(grid_size, -6, 6);
  ArrayXd sampled = static_cast<double>(n_draws - std::ssize(included)) * normal_density(x, prior);
  for (const Normal conditional : included) {
    sampled += normal_density(x, conditional);
  }
  return overlap(sampled / static_cast<double>(n_draws), normal_density(x, approximation));
}

double variance_accuracy(double shape, double rate, std::span<const double> sampled_rates) {
  // The overlap is the same on any scale; on the log scale, from q's mode, nothing overflows.
  const ArrayXd x = ArrayXd::LinSpaced(grid_size, -6, 12) / std::sqrt(shape);
  const auto density = [&](double other_rate) -> ArrayXd {
    const ArrayXd offset = std::log(other_rate / rate) - x;
    return (shape * (1 + offset - offset.exp())).exp();
  };
  ArrayXd sampled = ArrayXd::Zero(grid_size);
  for (const double sampled_rate : sampled_rates) {
    sampled += density(sampled_rate);
  }
  return overlap(sampled / static_cast<double>(sampled_rates.size()), density(rate));
}

}  // namespace slabwise::variational
