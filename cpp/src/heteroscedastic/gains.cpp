#include "heteroscedastic/gains.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "heteroscedastic/ascent.hpp"

namespace slabwise::heteroscedastic {

double mean_gain(double product, double square, double prior) {
  return 0.5 * ((product * product / (square + (1 / prior))) - std::log1p(square * prior));
}

VarianceStep variance_step(const Vector& z, const Vector& v, double prior) {
  constexpr int most_steps = 20;
  const Vector first = v.cwiseProduct(z);
  const Vector second = first.cwiseProduct(z);
  // No row's variance may change by more than e^2 in a step.
  const double longest = 2 / z.cwiseAbs().maxCoeff();
  double mean = 0.5 * first.sum() / ((1 / prior) + (0.5 * second.sum()));
  double variance = 0;
  for (int steps = 0;; ++steps) {
    const Vector factors = capped_exp(-mean * z);
    variance = 1 / ((1 / prior) + (0.5 * second.dot(factors)));
    const double step = variance * ((0.5 * first.dot(factors)) - (mean / prior));
    if (steps == most_steps || step * step < 1e-12 * variance) {
      break;
    }
    mean += std::clamp(step, -longest, longest);
  }
  const Vector factors = capped_exp(z.array() * ((0.5 * variance) * z.array() - mean));
  const double divergence =
      0.5 * (((variance + (mean * mean)) / prior) - 1 - std::log(variance / prior));
  return {
      .gain = (0.5 * (v.sum() - v.dot(factors))) - divergence, .mean = mean, .variance = variance};
}

// The curvature of (15) at alpha_j is at least exp(-reach |alpha_j|) times that at 0. Integrating
// this twice limits the height of the mode, and once limits how far away it lies.
double variance_gain_ceiling(double product, double square, double reach, double prior) {
  const double share = std::abs(product) * reach / square;
  if (!(share < 1)) {
    return std::numeric_limits<double>::infinity();
  }
  const double curvature = 0.5 * square;
  const double height = curvature / (reach * reach) * (share + ((1 - share) * std::log1p(-share)));
  return height - (0.5 * std::log1p(prior * curvature * (1 - share)));
}

}  // namespace slabwise::heteroscedastic
