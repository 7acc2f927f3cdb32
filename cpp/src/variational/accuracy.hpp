// The paper's density accuracy, 100 (1 - |p - q| / 2), which is 100 times the overlap of p and q.
// The sampled density p is the average of the sampler's full conditionals, so no bandwidth is
// needed.
#pragma once

#include <span>

#include "core/types.hpp"

namespace slabwise::variational {

struct Normal {
  double mean = 0;
  double sd = 1;
};

/// p is the average over `n_draws` conditionals: `included`, and `prior` for the rest.
[[nodiscard]] double coefficient_accuracy(Normal approximation, std::span<const Normal> included,
                                          Normal prior, Index n_draws);

/// For inverse gamma densities of one shape: q has `rate`, and p averages over `sampled_rates`.
[[nodiscard]] double variance_accuracy(double shape, double rate,
                                       std::span<const double> sampled_rates);

}  // namespace slabwise::variational
