#pragma once

#include "sampler/target.hpp"

namespace slabwise::gaussian {

/// Two correlated effects can cancel, so that neither column shows alone. Adds such pairs to a
/// start that has its members.
void add_pairs(GramCache& gram, const sampler::SizePrior& prior, sampler::Start& start);

}  // namespace slabwise::gaussian
