#pragma once

#include "sampler/target.hpp"

namespace slabwise::gaussian {

/// Correlated effects can cancel, so that none of their columns shows alone. Adds such columns to a
/// start that has its members.
void add_cancelling_effects(GramCache& gram, const sampler::SizePrior& prior,
                            sampler::Start& start);

}  // namespace slabwise::gaussian
