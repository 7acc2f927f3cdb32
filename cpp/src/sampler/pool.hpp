#pragma once

#include "sampler/chain.hpp"
#include "sampler/posterior.hpp"

namespace slabwise::sampler {

/// Adds what the chains saw to a posterior that has its PIPs and its diagnostics.
void pool(const Target& target, const Chains& chains, Posterior& posterior);

}  // namespace slabwise::sampler
