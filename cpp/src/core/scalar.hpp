// Scalar functions that stay finite at the extremes.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

namespace slabwise {

inline double expit(double x) {
  const double small = std::exp(-std::abs(x));
  return (x >= 0 ? 1 : small) / (1 + small);
}

/// log(exp(a) + exp(b)).
inline double log_add(double a, double b) {
  const double larger = std::max(a, b);
  return std::isinf(larger) ? larger : larger + std::log1p(std::exp(-std::abs(a - b)));
}

inline double binary_entropy(double probability) {
  if (probability <= 0 || probability >= 1) {
    return 0;
  }
  return (-probability * std::log(probability)) - ((1 - probability) * std::log1p(-probability));
}

/// For x > 0, by Stirling's series. std::lgamma writes to a global, so threads would race on it.
inline double log_gamma(double x) {
  double shifted = 1;
  while (x < 16) {
    shifted *= x;
    x += 1;
  }
  const double r = 1 / (x * x);
  const double series = (1.0 / 12) - (r * ((1.0 / 360) - (r * ((1.0 / 1260) - (r / 1680)))));
  return ((x - 0.5) * std::log(x)) - x + (0.5 * std::log(2 * std::numbers::pi)) + (series / x) -
         std::log(shifted);
}

/// The log of the number of ways to choose k of n.
inline double log_choose(double n, double k) {
  return log_gamma(n + 1) - log_gamma(k + 1) - log_gamma(n - k + 1);
}

}  // namespace slabwise
