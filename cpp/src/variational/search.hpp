// Searches over the start of the ascent and over lambda.
#pragma once

#include "ascent/lookahead.hpp"

namespace slabwise::variational {

[[nodiscard]] Approximation search_stepwise(const Ascent& ascent);

/// Runs the search that the options name.
[[nodiscard]] Approximation search(const Ascent& ascent);

}  // namespace slabwise::variational
