#pragma once

#include <span>

#include "posterior/chain.hpp"
#include "posterior/posterior.hpp"

namespace slabwise::posterior {

/// The chains' histories as one posterior, without `pip_error`.
[[nodiscard]] Posterior pool(const Target& target, std::span<const Chain> chains,
                             const Diagnostics& diagnostics);

}  // namespace slabwise::posterior
