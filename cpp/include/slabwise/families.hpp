// The spike and slab posterior for a binary outcome or a count.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "slabwise/api.hpp"
#include "slabwise/control.hpp"
#include "slabwise/data.hpp"
#include "slabwise/posterior.hpp"
#include "slabwise/selection.hpp"

namespace slabwise::posterior {

enum class Family : std::uint8_t {
  /// y is 0 or 1, and the coefficients are log odds ratios.
  binomial,
  /// y is negative binomial, with Poisson as its limit, and the coefficients are log rate ratios.
  count,
};

/// `noise_sd`, here and in the draws, is that of the linear model that proposed the moves.
struct FamilyResult : Result {
  /// A row for each of `draws`: the intercept, and then the covariates' coefficients.
  Table fixed_draws;
  /// For each draw, the a in a count's variance mu + a mu^2. Zero for a binary outcome.
  std::vector<double> dispersion_draws;
  /// The prior's four slabs, as effects of one standard deviation of a column.
  std::vector<double> slab_sd;
};

/// `offset` is added to each row's log odds or log mean, and may be empty. The weights are scaled
/// to mean 1, and multiply the rows' log likelihoods. Each effect has its own slab, and
/// `Algorithm::automatic` enumerates up to 8 candidate columns.
[[nodiscard]] SLABWISE_API FamilyResult fit_family(const Observations& data, Family family,
                                                   std::span<const double> offset,
                                                   const Options& options, const Control& control);

}  // namespace slabwise::posterior
