#pragma once

#include "gaussian/regression.hpp"

namespace slabwise::gaussian {

/// Larger models are left to the chains, which grow faster than the variational search does.
constexpr Index largest_start = 100;

/// A good model, from a brief variational search.
[[nodiscard]] Columns search_for_start(GramCache& gram, const sampler::SizePrior& prior);

/// What a good model leaves of the variance of y.
[[nodiscard]] double noise_variance(GramCache& gram, const Columns& members);

/// A width for effects whose largest squared z-score is `peak`, of `n` samples.
[[nodiscard]] double fitting_width(double peak, double n, posterior::Slab slab);

/// The prior that `slab` stands for. `members` is a good model, and `z` holds the z-scores.
[[nodiscard]] Slabs slabs_for(posterior::Slab slab, GramCache& gram, const Columns& members,
                              const Vector& z);

}  // namespace slabwise::gaussian
