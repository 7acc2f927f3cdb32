#pragma once

#include <cstdint>

#include "slabwise/selection.hpp"

namespace slabwise {

/// How far a sampler can be trusted. Where nothing was sampled there are no chains, and no error.
struct Diagnostics {
  bool converged = true;
  std::int64_t n_chains = 0;
  /// For each chain.
  std::int64_t n_warmup = 0;
  std::int64_t n_sweeps = 0;
  /// The largest Monte Carlo standard error of a score.
  double score_error = 0;
  /// The largest difference between two chains' estimates of a score.
  double chain_spread = 0;
  /// The worse of the values for `trace` and for the number of columns in the slab.
  double r_hat = 1;
  double effective_sample_size = 0;
  /// Chains by sweeps: the log posterior or log likelihood, up to a constant.
  Table trace;
};

}  // namespace slabwise
