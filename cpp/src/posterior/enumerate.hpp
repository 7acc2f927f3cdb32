// What the enumerations of the linear model and of the other families share.
#pragma once

#include <cmath>

#include "core/random.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// Weighs every subset of the candidates, and returns a posterior with its `models` and `log_mass`.
/// Negligible models are left out. `make_weigher` gives each thread's function from a model to its
/// log posterior.
[[nodiscard]] Posterior weigh_all(
    const Target& target,
    const std::function<std::function<double(const Columns&)>()>& make_weigher);

/// Systematic sampling: each part of the posterior gets its share of the draws, to within one.
class DrawQuota {
 public:
  explicit DrawQuota(Random& random) : due_(random.uniform()) {}

  [[nodiscard]] Index take(double share) {
    due_ += share * most_draws;
    const double whole = std::floor(due_);
    due_ -= whole;
    return static_cast<Index>(whole);
  }

 private:
  double due_;
};

}  // namespace slabwise::posterior
