// Choosing the spike variance, for both algorithms.
#pragma once

#include <functional>
#include <vector>

#include "em/working_data.hpp"
#include "slabwise/em.hpp"

namespace slabwise::em {

/// One algorithm's answer at one spike variance, over the working data's positions.
struct Estimate {
  /// 1 or 0.
  Vector selected;
  Vector scores;
  Vector mean;
  /// What multiplies `mean` to give the coefficients.
  Vector share;
};

/// One estimate for each spike variance.
using Estimator = std::function<std::vector<Estimate>(const TrainingRows&)>;

/// Judges `estimates`, which are from all rows, and fills `result` from the best. Returns its
/// place. `estimator` is called for cross-validation alone.
Index choose_spike(const WorkingData& data, const std::vector<Estimate>& estimates,
                   const Estimator& estimator, CommonResult& result);

}  // namespace slabwise::em
