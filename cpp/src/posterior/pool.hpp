#pragma once

#include "posterior/chain.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// The chains' histories as one posterior, without `pip_error`.
[[nodiscard]] Posterior pool(const Target& target, const Chains& chains,
                             const Diagnostics& diagnostics);

}  // namespace slabwise::posterior
