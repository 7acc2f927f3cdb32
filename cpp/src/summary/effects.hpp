#pragma once

#include "core/types.hpp"
#include "summary/ld.hpp"

namespace slabwise::summary {

/// The effects that stand out, on the z scale.
struct ClearEffects {
  Columns variants;
  Vector sizes;
  /// The z-score of each given those before it.
  std::vector<double> steps;
  /// The z-scores that they predict.
  Vector fitted;
  /// lambda' R lambda, or n times the share of the trait's variance that they explain.
  double strength = 0;
};

/// By forward selection, where z has the covariance `inflation` R + diag(`noise`).
[[nodiscard]] ClearEffects find_clear_effects(const LD& ld, const Vector& z, double inflation,
                                              const Vector& noise);

}  // namespace slabwise::summary
