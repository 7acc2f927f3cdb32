#pragma once

#include <vector>

#include "region/ridge_posterior.hpp"

namespace slabwise::region {

struct Step {
  double penalty = 0;
  double credible_level = 0;
  /// Positions, and the sparsest point's coefficients there.
  Columns support;
  Vector coef;
};

/// The steps from the empty model to one of `max_size` columns, and a score for every position.
struct Steps {
  std::vector<Step> steps;
  Vector scores;
  /// Whether the path was stopped for taking too many steps.
  bool cycled = false;
};

/// The knots of (9), by LARS with the lasso modification.
[[nodiscard]] Steps joint_path(RidgePosterior& posterior, Index max_size, Runtime& runtime);

/// Section 3.2: the columns by decreasing |mean| / sd.
[[nodiscard]] Steps marginal_path(const RidgePosterior& posterior, const Vector& sd,
                                  Index max_size);

}  // namespace slabwise::region
