#pragma once

#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// Fills `result.credible_sets` and `result.dropped_sets`.
void find_credible_sets(const Target& target, const std::vector<WeightedModel>& models,
                        const Vector& pips, Result& result);

}  // namespace slabwise::posterior
