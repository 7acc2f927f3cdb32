#pragma once

#include "sampler/correlations.hpp"
#include "sampler/posterior.hpp"

namespace slabwise::sampler {

/// Sets the result's signals, and the credible and dropped sets that they give. A PIP that Monte
/// Carlo error has left below what the signals hold of it is raised to that.
void add_signals(const Target& target, const Duplicates& duplicates, Posterior& found,
                 posterior::Result& result);

}  // namespace slabwise::sampler
